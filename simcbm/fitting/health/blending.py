"""Which channels tell of wear, and how to blend them into a few signals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, stdtr

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.estimation.health_index import Blend, Channels
from simcbm.estimation.novelty import Drift, Pattern

_SAME = 1 - 1e-6
_FEWEST_VALUES = 10
# A further signal adds a start and an end to learn. It needs this many lives, and to stand this far out of the noise.
_LIVES_FOR_A_SIGNAL, _MOST_SIGNALS, _CLEAR = 12, 3, 4.0
# The chance that a channel of mere noise is taken to move, and that some one of many such is.
_BY_CHANCE = 0.02
_FILLINGS = 4
# The shares of each life up to which its drift is taken.
_DRIFTS_AT = np.array([0.25, 0.5, 0.75, 0.9, 1.0])
# The alarm is no lower than noise alone reaches with this chance, nor than this multiple of what 9 lives in 10 keep to.
_FALSE_ALARM, _MARGIN, _MOST_LEFT_OUT = 0.01, 1.3, 100


class Run(NamedTuple):
    """One life's readings."""

    unit: str
    age: Floats
    rows: Floats
    """As (ages, channels), with NaN where one is missing."""
    life: float
    """Its age at failure, and inf if it has not failed."""


class Worth(NamedTuple):
    """What each channel gives to the first signal."""

    change: Floats
    """From new to failed, in its own unit."""
    clarity: Floats
    """That change over its noise."""
    share: Floats
    """Of the signal's change."""
    loss: Floats
    """By what share the signal would be noisier without it."""


def useless(names: Sequence[str], rows: Floats) -> dict[str, str]:
    """The channels to drop, each with its reason."""
    reasons: dict[str, str] = {}
    kept: list[int] = []
    read = np.isfinite(rows)
    for place, name in enumerate(names):
        values = rows[read[:, place], place]
        if values.size < _FEWEST_VALUES:
            reasons[name] = "nearly empty" if values.size else "empty"
        elif np.ptp(values) <= 1e-12 * np.abs(values).max():
            reasons[name] = "constant"
        elif (twin := next((other for other in kept if _copies(rows[:, place], rows[:, other])), None)) is not None:
            reasons[name] = f"a duplicate of '{names[twin]}'"
        else:
            kept.append(place)
    return reasons


def _copies(one: Floats, other: Floats) -> bool:
    """In any unit of measure."""
    both = np.isfinite(one + other)
    if 2 * both.sum() < np.isfinite(one).sum():
        return False
    with np.errstate(all="ignore"):
        return bool(abs(np.corrcoef(one[both], other[both])[0, 1]) > _SAME)


def channels_of(names: Sequence[str], runs: Sequence[Run]) -> Channels:
    rows, count = np.vstack([run.rows for run in runs]), len(names)
    low, high = _bounds(runs)
    read = np.ma.masked_where(~((rows >= low) & (rows <= high)) if count > 1 else np.isnan(rows), rows)
    mean, sd = read.mean(axis=0).filled(0.0), read.std(axis=0).filled(0.0)
    sd, gaps = np.where(sd > 0, sd, 1.0), np.ma.getmaskarray(read).any()
    channels = Channels(tuple(names), mean, sd, np.eye(count), low, high)
    for _ in range(_FILLINGS if gaps else 1):
        scores, _ = channels.completed(rows[:: 1 + len(rows) // 5000], np.zeros(count))
        products = scores.T @ scores / len(scores)
        np.fill_diagonal(products, 1.0)  # filled gaps lack their noise
        sizes, axes = np.linalg.eigh(products)
        channels = Channels(tuple(names), mean, sd, axes * np.maximum(sizes, 1e-3) @ axes.T, low, high)
    return channels


def _bounds(runs: Sequence[Run]) -> tuple[Floats, Floats]:
    """Well beyond what most lives reach, bar single readings. A channel that seldom moves has its whole range."""
    ends = []
    for run in runs:
        padded = np.vstack([run.rows[:1], run.rows, run.rows[-1:]])
        middle = np.sort([padded[:-2], padded[1:-1], padded[2:]], axis=0)[1]
        ends.append((np.fmin.reduce(middle), np.fmax.reduce(middle)))
    lows, highs = np.swapaxes(ends, 0, 1)
    rows = np.vstack([run.rows for run in runs])
    least, most = np.nan_to_num(np.fmin.reduce(rows)), np.nan_to_num(np.fmax.reduce(rows))
    low = np.quantile(np.where(np.isnan(lows), least, lows), 0.15, axis=0)
    high = np.quantile(np.where(np.isnan(highs), most, highs), 0.85, axis=0)
    reach = 2 * np.where(high > low, high - low, most - least)
    return low - reach, high + reach


def blend_of(channels: Channels, runs: Sequence[Run]) -> tuple[Blend, Worth]:
    """The first signal shows the usual change of a life most clearly (Fisher's discriminant). Any others show how
    that change differs from unit to unit, as where two parts of a machine wear at their own rates.
    """
    count, lives = len(channels.names), len(runs)
    changes, noise, blur = _changes(channels, runs)
    usual = changes.mean(axis=0)
    chance = 2 * stdtr(lives - 1, -np.abs(usual) * np.sqrt(lives) / (changes.std(axis=0, ddof=1) + 1e-12))
    if chance.min() > _BY_CHANCE / count:
        raise InputError(
            f"no reading moves the same way in the {lives:,} lives that ran to failure, so none shows wear. Check the "
            "columns of readings and of time"
        )
    way = np.where(chance <= _BY_CHANCE, usual, 0.0)
    root = np.linalg.inv(np.linalg.cholesky(noise))
    first = root @ way / np.linalg.norm(root @ way)
    apart = (changes - usual) @ root.T
    apart -= np.outer(apart @ first, first)
    sizes, axes = np.linalg.eigh(apart.T @ apart / lives)
    clear = int((sizes > _CLEAR * blur * (1 + np.sqrt(count / lives)) ** 2).sum())
    more = min(clear, _MOST_SIGNALS - 1, lives // _LIVES_FOR_A_SIGNAL - 1)
    weights = root.T @ np.c_[first, axes[:, count - max(more, 0) :]]

    shares = weights[:, 0] * way / (weights[:, 0] @ way)
    left = np.maximum(1 - weights[:, 0] ** 2 / np.square(root).sum(axis=0), 1e-12)
    worth = Worth(usual * channels.sd, np.abs(usual) / np.sqrt(np.diag(noise)), shares, left**-0.5 - 1)
    return Blend(channels, weights), worth


def _changes(channels: Channels, runs: Sequence[Run]) -> tuple[Floats, Floats, float]:
    """By a polynomial through each life: the scores' changes, as (lives, channels); the covariance about the
    polynomials; and the share of that which blurs a change.
    """
    count = len(channels.names)
    changes, blurs, products, spare = [], [], np.zeros((count, count)), 0
    for run in runs:
        scores, _ = channels.completed(run.rows, np.zeros(count))
        ages = np.unique(run.age).size
        terms = np.vander(run.age / run.life, min(3 + ages // 25, 5, ages - 1))
        fitting = np.linalg.pinv(terms)
        change = (terms[-1] - terms[0]) @ fitting
        away = scores - terms @ (fitting @ scores)
        changes.append(change @ scores)
        blurs.append(change @ change)
        products, spare = products + away.T @ away, spare + len(terms) - terms.shape[1]
    # Few rows cannot show how many channels' noises go together.
    noise, doubt = products / spare, max(count / (count + spare), 1e-3)
    return np.array(changes), (1 - doubt) * noise + np.diag(doubt * np.diag(noise) + 1e-6), float(np.mean(blurs))


def pattern_of(channels: Channels, runs: Sequence[Run]) -> Pattern:
    """The alarm is set by each life's distance from the pattern of the others."""
    noise, drifts = _changes(channels, runs)[1], []
    for run in runs:
        scores = np.where(channels.wild(run.rows), np.nan, (run.rows - channels.mean) / channels.sd)
        counts = np.searchsorted(run.age, _DRIFTS_AT * run.life, side="right").clip(min(2, run.age.size))
        drifts.append([Drift.of(run.age[:count], scores[:count]) for count in counts])
    changes = np.ma.masked_invalid([[drift.change for drift in own] for own in drifts])
    usual = changes.mean(axis=0).filled(0.0)
    filled, root = np.where(changes.mask, usual, changes.data), np.linalg.cholesky(noise)
    whitened = filled @ np.linalg.inv(root).T
    moments = np.einsum("lci,lcj->lij", whitened, whitened) / _DRIFTS_AT.size
    blur = np.nanmedian([[drift.blur for drift in own] for own in drifts], axis=(0, 2)).mean()

    # The median of a channel that takes few values moves by a whole step or not at all.
    steps = [np.diff(np.unique(own[np.isfinite(own)])) for own in np.vstack([run.rows for run in runs]).T]
    rounding = np.diag((np.array([each.min() if each.size else 0.0 for each in steps]) / channels.sd) ** 2 / 4)

    def pattern(moments: Floats, alarm: float = 0.0) -> Pattern:
        sizes, axes = np.linalg.eigh(moments)
        wear = root @ axes * np.maximum(sizes - blur, 0) @ (root @ axes).T
        return Pattern(noise, wear + rounding, usual[-1], alarm)

    whole, furthest = moments.sum(axis=0), []
    for place in range(0, len(runs), -(-len(runs) // _MOST_LEFT_OUT)):
        others = pattern((whole - moments[place]) / (len(runs) - 1))
        furthest.append(max(others.distance(drift)[0] for drift in drifts[place]))
    alarm = max(chdtri(len(noise), _FALSE_ALARM), _MARGIN * np.quantile(furthest, 0.9, method="higher"))
    return pattern(whole / len(runs), float(alarm))
