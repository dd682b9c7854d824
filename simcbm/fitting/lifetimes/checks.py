"""Reasons to refuse a fit to lifetimes, or to warn of one."""

from collections.abc import Mapping

import numpy as np
from scipy.special import chdtrc, xlogy

from simcbm.arrays import Bools, Floats, Values
from simcbm.errors import InputError, Notice
from simcbm.estimation.failures import FailureEnsemble
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.fitting.design import Design
from simcbm.fitting.lifetimes.empirical import counts_by_age
from simcbm.fitting.lifetimes.logs import RepairLog
from simcbm.formatting import between, counted, joined, number, percent
from simcbm.inference.weighted import stepped_quantiles
from simcbm.models.conditions import spanned
from simcbm.models.hazards import Hazard
from simcbm.records.history import Lifetimes

FEW_FAILURES, _FEW_IN_A_MODE = 10, 5
_BANDS, _IN_A_BAND, _BY_CHANCE = 8, 8, 0.002


def require_failures(lives: Lifetimes, life_is_expected: bool, time_name: str) -> None:
    exposure = float(lives.count @ (np.where(lives.failed, lives.failed_by, lives.working) - lives.entry))
    if not exposure:
        raise InputError("no unit was watched for any length of time, so there is nothing to fit. Check the ages")
    if not lives.failures and not life_is_expected:
        raise InputError(
            f"there are no failures among the {lives.units:,} units, so the records set no upper limit to the life. "
            f"If the hazard is constant, the mean life is over {number(exposure / -np.log(0.05), 3)} ({time_name}), "
            "with 95% confidence. To go on, give --expected-life LOW HIGH"
        )


def _of_few(failures: int, expected: bool, beside_wear: bool = False) -> list[str]:
    if not failures:
        text = "there are no failures, so the life rests on --expected-life, and its spread on the priors alone"
        return [Notice("no-failures", text)]
    if failures >= FEW_FAILURES:
        return []
    few = counted(failures, "sudden failure" if beside_wear else "failure")
    remedy = "More would narrow it" + ("" if expected or beside_wear else ", and so would --expected-life")
    return [Notice("few-failures", f"with only {few}, the answer is wide and leans on the priors. {remedy}")]


def of_table(
    lives: Lifetimes, mixture: LifeMixture, expected: tuple[float, float] | None, beside_wear: bool
) -> list[str]:
    found, median = dict[str, str](), float(mixture.remaining_life(0.0, 0.5)[0])
    if lives.failures and median > 1.5 * lives.oldest and not beside_wear:
        failed = percent(mixture.failure_chance(0.0, lives.oldest)[0])
        found["late-ages-extrapolated"] = (
            f"no unit is older than {number(lives.oldest, 3)}, by when {failed} have failed. Later ages, the median "
            "life among them, are extrapolated, and cannot show a wear-out that is still to come"
        )
    if (unseen := mixture.failure_chance(0.0, lives.entry.min())[0]) > 0.1:
        found["early-ages-extrapolated"] = (
            f"no unit was watched before age {number(lives.entry.min(), 3)}, by when the fit has {percent(unseen, 0)} "
            "failing. That share, and so the life of a new unit, is extrapolated"
        )
    if expected and not expected[0] / 1.1 <= median <= 1.1 * expected[1]:
        found["unexpected-life"] = (
            f"the records put the median life at {number(median, 3)}, outside --expected-life. Check both"
        )
    return [*_of_few(lives.failures, bool(expected), beside_wear), *(Notice(*each) for each in found.items())]


def of_modes(failures: Mapping[str, int], life_is_expected: bool) -> list[str]:
    found = list[str]()
    if few := [f"{name} ({count})" for name, count in failures.items() if count < _FEW_IN_A_MODE]:
        text = f"these modes have few failures, so their answers are wide and lean on the priors: {joined(few)}"
        found.append(Notice("few-failures-in-mode", text))
    if failures and life_is_expected:
        text = "--expected-life does not say which mode ends a life, so it does not bear on the forecasts by mode"
        found.append(Notice("expected-life-unused", text))
    return found


def ties_in(source: RepairLog) -> list[str]:
    if not (ties := int(source.log.age.size - source.log.failures(apart=False).sum())) or source.after_failure == "old":
        return []
    return [
        f"Failures at the same moment as another of their unit: {ties:,}. Models in which a repair changes the age fit "
        "each such group as one, and scale their forecasts to match. Weights and AIC go by the groups"
    ]


def of_log(source: RepairLog, ensemble: FailureEnsemble, from_new: Bools, failures: int) -> list[str]:
    found = _of_few(failures, source.expected_life is not None)
    remembers = max(mode.chance((mode.draws.repair_factor > 0.1) & ~mode.draws.is_constant) for mode in ensemble.modes)
    if remembers > 0.3 and (unknown := int((~from_new).sum())):
        text = (
            f"a repair may not leave a unit as new, so its whole age matters, and for {counted(unknown, 'unit')} "
            "that is unknown. It was counted from the first failure, which understates it. Give --installed, with "
            "--assets"
        )
        found.append(Notice("unknown-installation", text))
    log = source.pilot
    if (bands := min(log.age.size // _IN_A_BAND, _BANDS)) < 4:
        return found
    edges = np.unique(np.r_[0, np.quantile(log.age, np.arange(1, bands) / bands) * (1 + 1e-9), log.end.max()])
    observed, expected, _ = counts_by_age(log, ensemble, edges)
    # Where a band of age is much the same years for all units, it shares their luck.
    luck = 1 + expected * max(mode.chance(mode.draws.year_sd**2) for mode in ensemble.modes)
    remedy = "Look at the plot of --report, and try --mode, --covariate or --where"
    return found + _of_bands(observed, expected, edges, luck, "even the best model fits badly", remedy)


def without_failures(lives: Lifetimes, design: Design) -> list[str]:
    """Where units never failed, the records say only that they last longer, and not by how much."""
    found = list[str]()
    for name, values in lives.conditions.items():
        failing = set(values[lives.failed])
        spared = set(values) - failing
        if spared and (design.effects.by_name[name].is_category or len(failing) == 1):
            text = f"no failure was fitted at {name} = {spanned(spared)}, so the hazard there rests on the priors"
            found.append(Notice("condition-without-failures", text))
    return found


def misfit(lives: Lifetimes, best: Hazard, mode: str) -> list[str]:
    """Failures in bands of age, against those that the fit expects of the units at risk there: a test of deviance.

    A failure that was found later is put where the fit expects it, which can only hide a misfit.
    """
    if (bands := min(lives.failures // _IN_A_BAND, _BANDS)) < 4:
        return []
    failed, count = lives.failed, lives.count
    entry, working, by = (best.cumulative(age) for age in (lives.entry, lives.working, lives.failed_by[failed]))
    width = by - working[failed]
    cuts = stepped_quantiles(by, count[failed], np.arange(1, bands) / bands)
    # Where ages are rounded, a band must end halfway to the next age that is written.
    ages = np.unique(by)
    cuts = np.unique([(cut + ages[ages > cut][0]) / 2 for cut in cuts if cut < ages[-1]])
    seen, due, span = [0.0], [0.0], -np.expm1(-width)
    for cut in (*cuts, np.inf):
        reach = np.clip(cut - working[failed], 0, width)
        share = np.divide(-np.expm1(-reach), span, out=(by <= cut).astype(float), where=span > 1e-9)
        lived = np.divide(-np.expm1(-reach) - reach * np.exp(-width), span, out=np.zeros(span.size), where=span > 1e-9)
        seen.append(count[failed] @ share)
        due.append(count @ (np.minimum(working, cut) - np.minimum(entry, cut)) + count[failed] @ lived)
    lead = f"even the best model of {mode} fits badly" if mode else "even the best model fits badly"
    remedy = (
        "There may be two kinds of unit or of failure. Look at the plots of --report, and tell them apart with --mode, "
        "--covariate or --where"
    )
    return _of_bands(np.diff(seen), np.diff(due), np.r_[0, best.age_at(cuts), lives.oldest], 1.0, lead, remedy)


def _of_bands(
    observed: Floats, expected: Floats, edges: Floats, dispersion: Values, lead: str, remedy: str
) -> list[str]:
    expected = np.maximum(expected, 1e-9)
    deviances = 2 * (xlogy(observed, observed / expected) - observed + expected) / dispersion
    worst = int(deviances.argmax())
    by_chance = chdtrc(max(observed.size - 2, 1), deviances.sum())
    if by_chance > _BY_CHANCE or abs(observed[worst] / expected[worst] - 1) < 0.1:
        return []
    text = (
        f"{lead}: it expects {expected[worst]:,.0f} failures at ages from "
        f"{between(edges[worst : worst + 2].tolist(), 3)}, and there were {observed[worst]:,.0f}. {remedy}"
    )
    return [Notice("lifetime-misfit", text)]
