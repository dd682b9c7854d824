"""Take units through their readings under every draw, and weigh the draws by the readings that their fit had not seen.

A reading that was in the fit is in the weights already. It tells of its own unit's state, and nothing more.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from simcbm.arrays import Bools, Floats, Ints
from simcbm.estimation.mixture import Mixture
from simcbm.inference.weighted import effective_size
from simcbm.kernels.filtering import SURPRISE
from simcbm.kernels.tracking import ADDED_PACE, AGE, CENSORED, COUNT, LEG_SIZE, READING, WEAR, WEAR_SD, WEAR_SHIFT
from simcbm.models.laws import Laws

# The likelihood of new readings is tempered to leave this effective sample size: for all units together, and then for
# each one. A handful of draws would pass for certainty.
_FEWEST_SHARED, _FEWEST_OWN = 40.0, 12.0


class Track(NamedTuple):
    """One life's readings, as wear."""

    legs: Floats
    """As `kernels.tracking` takes them."""
    fresh: range = range(0)
    """The legs that the fit has not seen, which update the weights of the draws."""
    shared: bool = True
    """Whether those bear on the other tracks too."""
    limit: float = 1.0
    """The wear at which it fails."""


# The track of a unit that has just gone in.
NEW = Track(np.empty((0, LEG_SIZE)))


class Update(NamedTuple):
    mixture: Mixture
    tempering: float
    """The power to which the shared likelihood was raised. Under 1, the draws are too few to follow it."""


def updated(laws: Laws, weights: Floats, tracks: Sequence[Track], factors: Floats | None = None) -> Update:
    """`factors` are as in a `Mixture`."""
    legs, sizes = np.concatenate([track.legs for track in tracks]), np.array([len(track.legs) for track in tracks])
    firsts = np.cumsum(sizes) - sizes

    def follow(rows: Ints, counts: Ints) -> tuple[Floats, Floats]:
        """The density of so many readings of these tracks, and the states that they leave."""
        return laws.follow(legs, firsts[rows], (firsts + counts)[rows], None if factors is None else factors[rows])

    whole, states = follow(np.arange(len(tracks)), sizes)

    def density_of_first(counts: Ints) -> Floats:
        densities, part = whole * (counts == sizes)[:, None], (counts > 0) & (counts < sizes)
        densities[part] = follow(np.flatnonzero(part), counts)[0]
        return np.asarray(densities)

    old, known = np.array([(track.fresh.start, track.fresh.stop) if track.fresh else (0, 0) for track in tracks]).T
    unfitted = np.nan_to_num(density_of_first(known) - density_of_first(old), nan=-1e30, posinf=-1e30, neginf=-1e30)
    common, each, tempering = reweighed(weights, unfitted, np.array([track.shared for track in tracks]))

    last = np.array([track.legs[-1] if len(track.legs) else np.eye(LEG_SIZE)[COUNT] for track in tracks], float)
    _believe_surprises(states, laws, last)
    limits = np.array([track.limit for track in tracks])
    mixture = Mixture(laws, common, each, states, last[:, AGE], last[:, ADDED_PACE], factors=factors, limit=limits)
    return Update(mixture, tempering)


def updated_cheaply(laws: Laws, weights: Floats, tracks: Sequence[Track], factors: Floats | None) -> Update:
    """On half the particles and every other draw. The draws between keep their places, with no weight."""
    pair, followed = np.arange(len(laws)) // 2, np.arange(len(laws)) % 2 == 0
    paired, own = np.bincount(pair, weights).astype(float), None if factors is None else factors[:, followed]
    half, tempering = updated(laws[followed], paired, tracks, own)
    common, each, states = half.common[pair] * followed, half.weights[:, pair] * followed, half.states[:, pair]
    whole = replace(half, laws=laws, common=common, weights=each, states=states, particles=half.particles // 2)
    return Update(replace(whole, factors=factors), tempering)


def reweighed(weights: Floats, unfitted: Floats, shared: Bools) -> tuple[Floats, Floats, float]:
    """The common weights, each track's own, and the tempering, from the log likelihood of the unfitted readings."""
    before, together = np.log(weights), unfitted[shared].sum(axis=0)
    tempering = float(_power(before, together[None], _FEWEST_SHARED)[0])
    common = before + tempering * together
    own = unfitted * (1 - tempering * shared)[:, None]
    return softmax(common), softmax(common + _power(common, own, _FEWEST_OWN)[:, None] * own, axis=1), tempering


def _power(log_weights: Floats, unfitted: Floats, fewest: float) -> Floats:
    """For each row, the greatest power, up to 1, that leaves the weights a large enough effective sample size."""
    fewest, power = min(fewest, float(effective_size(log_weights)) / 2), np.ones(len(unfitted))
    rows = np.flatnonzero(effective_size(log_weights + unfitted) < fewest)
    log_power = np.full(rows.size, -40.0)
    for halving in range(1, 15):
        enough = effective_size(log_weights + np.exp(log_power)[:, None] * unfitted[rows]) >= fewest
        log_power += np.where(enough, 40, -40) / 2**halving
    power[rows] = np.exp(log_power)
    return power


def _believe_surprises(states: Floats, laws: Laws, last: Floats) -> None:
    """Where a draw cannot follow a unit up to its last reading, the sensor is believed."""
    noise = np.sqrt(laws.noise_variance / last[:, COUNT, None])
    lost = ~(last[:, READING, None] - states[..., WEAR] <= (SURPRISE - 1) * noise)
    lost &= ((last[:, AGE] > 0) & (last[:, CENSORED] == 0))[:, None]
    for column, value in ((WEAR, last[:, READING, None]), (WEAR_SHIFT, 0.0), (WEAR_SD, noise)):
        states[..., column] = np.where(lost, value, states[..., column])
