"""What the records cannot settle."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from simcbm.errors import InputError, Notice
from simcbm.fitting.candidate import EXACT, NOISY
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.forecast import Band
from simcbm.fitting.sample import Sample
from simcbm.fitting.trends import Trends
from simcbm.formatting import number
from simcbm.scenario.fitted import INITIAL_READING, extrapolation

CHECK = "Check --failure-level and the columns, and look for wrong readings and for unmarked repairs or replacements"
# Models within this much AIC of the best are tied with it.
TIE = 4
_LIVES_APART = 1.25
# As a share of the way to failure: a spread of as-new levels that is no tolerance of one size.
_STARTS_APART = 0.15
_FEW_READINGS, _FEW_UNITS = 20, 3
# So many units must have been seen near failure: one in 20, within these limits, or else half of them.
_ENOUGH_NEAR = 5, 20


def doubts(estimates: list[Estimate]) -> list[str]:
    """A warning for each weakness of the first estimate."""
    best, found = estimates[0], {}
    by_candidate = {each.candidate: each for each in estimates}
    noisy = by_candidate.get(replace(best.candidate, sensor=NOISY))
    exact = by_candidate.get(replace(best.candidate, sensor=EXACT))
    if noisy and "variation" in noisy.values and _confounded(noisy, exact):
        found["noise-confounded"] = (
            "sensor noise and the variance of the wear itself cannot be told apart in these records. "
            "Reading a few units twice at one visit would help, and so would longer records"
        )
    if (readings := best.sample.age.size) < _FEW_READINGS:
        found["few-readings"] = f"only {readings} readings show growth, so forecasts are wide and lean on the priors"
    if (units := len(best.sample.units)) < _FEW_UNITS:
        found["few-units"] = (
            f"{'one unit' if units == 1 else 'two units'} cannot show how units differ, so the prior says that"
        )
    if best.candidate.family.regular and _improves_at_first(best.sample):
        found["improves-at-first"] = (
            "the readings improve for a while before they wear, which the best model does not, so lives are likely to "
            "be shorter than forecast. Try --model two_phase, or leave out the readings before the turn and count ages "
            "from it"
        )
    if (spread := best.parameters.get(f"{INITIAL_READING}_sd", 0.0)) > _STARTS_APART * best.sample.span:
        mean = number(best.parameters[INITIAL_READING], 3)
        found["start-spread"] = (
            f"units seem to have begun far apart (standard deviation {number(spread, 3)}), as with several sizes. Each "
            f"is forecast from its own readings, but a replacement is taken to read {mean}, their mean, which may be "
            "no real size. Give --initial-level, as a column if they differ"
        )
    # A spread of starts that is too small to measure does no harm.
    if vague := [name for name, ends in best.intervals().items() if ends is None and name != f"{INITIAL_READING}_sd"]:
        found["undetermined"] = f"the records do not determine {', '.join(vague)} of the best model"
    return [Notice(code, text) for code, text in found.items()]


def reach_of(sample: Sample) -> list[float]:
    """As `Fitted.reach` has it, in shares of the way to failure. One stray reading takes no unit there."""
    ways = [max(path.wear[-1], np.sort(path.wear)[-2:][0]) / path.limit for path in sample.paths]
    enough = min(math.ceil(len(ways) / 2), int(np.clip(len(ways) // 20, *_ENOUGH_NEAR)))
    return sorted(map(float, ways), reverse=True)[:enough]


def extrapolated(sample: Sample) -> list[str]:
    reach, alike = reach_of(sample), all(path.limit == 1 and not path.offset for path in sample.paths)
    return extrapolation(reach, float(sample.reading_at(np.array(reach[0]))) if alike else None)


def rival_lives(estimates: list[Estimate]) -> list[str]:
    """Models that fit about as well as the first may still part ways beyond the readings."""
    best = estimates[0].life.median
    for rank, found in enumerate(estimates, start=1):
        if tied(found, estimates[0]) and not best / _LIVES_APART <= found.life.median <= best * _LIVES_APART:
            text = (
                f"model {rank} is tied with the best, and its median life is {number(found.life.median, 3)} against "
                f"{number(best, 3)}. The records cannot choose between them, so forecasts mix them"
            )
            return [Notice("rival-lives", text)]
    return []


def tied(found: Estimate, best: Estimate) -> bool:
    return found.aic - best.aic < TIE


def impossible_lives(lives: list[Band], trends: Trends) -> list[str]:
    """Refuses where no model has a life to give."""
    if not any(0 < life.median < math.inf for life in lives):
        raise InputError(f"no model gives a life above 0 and short of infinite. {CHECK}")
    if objection := trends.objection(lives[0].median):
        return [Notice("impossible-life", f"the best model cannot be right: {objection}. {CHECK}")]
    if endless := [rank for rank, life in enumerate(lives, start=1) if life.high == math.inf]:
        text = (
            f"a life of inf means that some units never fail under that model (the first is model {endless[0]}). "
            "Do not plan by it: the records end too early to show that"
        )
        return [Notice("endless-life", text)]
    return []


def _improves_at_first(sample: Sample) -> bool:
    """Whether the first third of the readings lie below the units' starts by more than chance explains."""
    early = [np.mean(path.wear[: -(-path.wear.size // 3)]) - path.first_wear for path in sample.paths]
    if len(early) < 2 or np.mean(early) >= 0:
        return False
    return bool(np.mean(early) * math.sqrt(len(early)) < stdtrit(len(early) - 1, 0.05) * np.std(early, ddof=1))


def _confounded(noisy: Estimate, exact: Estimate | None) -> bool:
    """Whether either of the two could be much larger or smaller, with the other making up for it."""
    values, covariance = noisy.values, noisy.point_covariance()
    variation, noise = (noisy.candidate.names.index(name) for name in ("variation", "noise"))
    from_noise, from_wear = 2 * values["noise"] ** 2, (values["rate"] * values["variation"]) ** 2 * noisy.sample.gap
    if from_noise < 0.1 * from_wear:
        return False
    if noisy.vague[variation] or max(covariance[variation, variation], covariance[noise, noise]) > 0.5**2:
        return True
    return exact is not None and abs(noisy.log_likelihood - exact.log_likelihood) < 1.92  # the 5% likelihood ratio
