"""Reasons to refuse a fit to lifetimes, or to warn of one."""

import numpy as np
from scipy.special import chdtrc, xlogy

from simcbm.errors import InputError, Notice
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.fitting.design import Design
from simcbm.formatting import number, percent
from simcbm.inference.weighted import stepped_quantiles
from simcbm.models.conditions import spanned
from simcbm.models.hazards import Hazard
from simcbm.records.history import Lifetimes, Records

FEW_FAILURES = 10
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


def warnings_of(
    lives: Lifetimes, best: Hazard, mixture: LifeMixture, expected: tuple[float, float] | None, beside_wear: bool
) -> list[str]:
    found, median = dict[str, str](), float(mixture.remaining_life(0.0, 0.5)[0])
    if not lives.failures:
        found["no-failures"] = (
            "there are no failures, so the life rests on --expected-life, and its spread on the priors alone"
        )
    elif lives.failures < FEW_FAILURES:
        kind = "sudden failure" if beside_wear else "failure"
        failures = f"1 {kind}" if lives.failures == 1 else f"{lives.failures} {kind}s"
        remedy = "More would narrow it" + ("" if expected or beside_wear else ", and so would --expected-life")
        found["few-failures"] = f"with only {failures}, the answer is wide and leans on the priors. {remedy}"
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
    return [*(Notice(code, text) for code, text in found.items()), *_misfit(lives, best)]


def without_failures(records: Records, lives: Lifetimes, design: Design) -> list[str]:
    """Where units never failed, the records say only that they last longer, and not by how much."""
    found = list[str]()
    for name, values in records.conditions.items():
        failing = set(values[lives.failed])
        spared = set(values) - failing
        if spared and (design.effects.by_name[name].is_category or len(failing) == 1):
            text = f"no failure was fitted at {name} = {spanned(spared)}, so the hazard there rests on the priors"
            found.append(Notice("condition-without-failures", text))
    return found


def _misfit(lives: Lifetimes, best: Hazard) -> list[str]:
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
    observed, expected = np.diff(seen), np.maximum(np.diff(due), 1e-9)
    deviances = 2 * (xlogy(observed, observed / expected) - observed + expected)
    worst = int(deviances.argmax())
    if chdtrc(max(cuts.size - 1, 1), deviances.sum()) > _BY_CHANCE or abs(observed[worst] / expected[worst] - 1) < 0.1:
        return []
    low, high = np.r_[0, best.age_at(cuts), lives.oldest][worst : worst + 2]
    text = (
        f"even the best model fits badly: it expects {expected[worst]:,.0f} failures at ages from {number(low, 3)} to "
        f"{number(high, 3)}, and there were {observed[worst]:,.0f}. There may be two kinds of unit or of failure. Look "
        "at the plots of --report, and take each kind on its own, with --where or --failed"
    )
    return [Notice("lifetime-misfit", text)]
