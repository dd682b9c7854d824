"""What a fit shows of repairs, of bad actors and of failure modes."""

from typing import Final

import numpy as np

from simcbm.estimation.failures import Mode
from simcbm.fitting.lifetimes.analysis import LifeAnalysis
from simcbm.fitting.lifetimes.empirical import counts_by_age
from simcbm.fitting.lifetimes.estimating import ModeFit
from simcbm.fitting.lifetimes.logs import AFTER_FAILURE, RepairLog
from simcbm.formatting import joined, model_name, number, percent, unit_for, with_unit
from simcbm.inference.weighted import weighted_quantiles
from simcbm.sections import PERCENT, Chart, Column, Picture, Section, Series, Table, Where

_LEAVES = {"new": "as new", "old": "as old", "partly": "partly renewed"}
_TONES: Final = "main", "other", "bad", "plain"
_SURE, _LIKELY = 0.95, 0.7
_BANDS, _WORST_UNITS, _DRAWS = 40, 15, 64


def repair_text(fit: ModeFit, stated: str | None) -> str:
    """What a repair leaves."""
    weights = {name: sum(each.weight for each in fit.estimates if each.after_failure == name) for name in AFTER_FAILURE}
    draws, text = fit.mode.draws, f"A repair is taken to leave a unit {_LEAVES.get(stated or '')}."
    if not stated:
        if (flat := 1 - sum(weights.values())) > _LIKELY:
            return "Failures come at a rate that age does not change, so it does not matter what a repair leaves."
        first = max(weights, key=weights.__getitem__)
        shares = [f"{_LEAVES[name]} {percent(weight, 0)}" for name, weight in weights.items()]
        shares += [f"no effect of age {percent(flat, 0)}"] if flat > 0.005 else []
        lead = "The records do not settle what a repair leaves"
        if weights[first] > _LIKELY:
            leaves = "leaves" if weights[first] > _SURE else "most likely leaves"
            lead = f"The records show that a repair {leaves} a unit {_LEAVES[first]}"
        text = f"{lead} ({', '.join(shares)})."
    if fit.mode.chance(partly := (draws.repair_factor > 0) & (draws.repair_factor < 1)) > 0.2:
        ends = weighted_quantiles(100 * draws.repair_factor[partly], fit.mode.weights[partly], [0.05, 0.95])
        text += f" If partly, it leaves {ends[0]:.0f}% to {ends[1]:.0f}% of the age."
    return text


def spread_text(mode: Mode) -> str:
    """How units and years differ. Empty where they may well not."""
    said, variance = [], mode.draws.frailty_variance
    if (differing := mode.chance(variance > 0)) > _LIKELY:
        lead = "Units differ beyond chance" if differing > _SURE else f"Units may well differ ({percent(differing, 0)})"
        said.append(f"{lead}, so one with many failures is forecast more.")
    if mode.chance(mode.draws.year_sd > 0) > _SURE:
        said.append(f"Years differ by about {percent(mode.chance(mode.draws.year_sd), 0)} for all units together.")
    return " ".join(said)


def _prevented(fit: ModeFit) -> str:
    rising = fit.mode.chance(fit.mode.draws.rises)
    return "yes" if rising > _SURE else "no" if rising < 0.3 else "not known"


def modes_text(fit: LifeAnalysis) -> str:
    """Which modes a planned replacement prevents."""
    names = {
        word: joined([f"'{each.name}'" for each in fit.modes if _prevented(each) == word])
        for word in ("yes", "no", "not known")
    }
    said = {
        "yes": f"A planned replacement prevents failures by {names['yes']}, whose hazard rises with age.",
        "no": f"{'It' if names['yes'] else 'A planned replacement'} does not prevent those by {names['no']}.",
        "not known": f"For {names['not known']}, the records do not settle whether it helps.",
    }
    return " ".join(text for word, text in said.items() if names[word])


def _time_unit(fit: LifeAnalysis) -> tuple[float, str]:
    return unit_for(fit.ensemble.oldest / 2, fit.records.time_name)


def _whole_percent(share: float) -> str:
    return percent(share, 0)


def mode_section(fit: LifeAnalysis) -> Section:
    modes, total = fit.modes, fit.overall.failures
    columns = [
        Column("Mode", [each.name for each in modes], key="mode"),
        Column("Failures", [each.failures for each in modes], key="failures"),
        Column("Share", [each.failures / total for each in modes], _whole_percent, key="share", format=PERCENT),
        Column("Best model", [model_name(each.estimates[0].hazard.name) for each in modes], where=Where.FILES),
        Column("Chance that its hazard rises", [each.mode.chance(each.mode.draws.rises) for each in modes],
               _whole_percent, short="Hazard\nrises", key="chance_of_rising", format=PERCENT),
        Column("Prevented by replacing", list(map(_prevented, modes)), short="Prevented by\nreplacing",
               key="prevented"),
    ]  # fmt: skip
    if isinstance(fit.source, RepairLog):
        texts = [f"{repair_text(each, fit.source.after_failure)} {spread_text(each.mode)}".strip() for each in modes]
        columns.append(Column("After a failure", texts, where=Where.FILES))
    ages, new = np.linspace(0, fit.ensemble.oldest, 61), fit.ensemble.new_unit()
    curves = (new.expected_failures if fit.repaired else new.next_failures)(ages[None])[:, 0]
    factor, time = _time_unit(fit)
    series = [
        Series(
            "line" if place < len(_TONES) else "dashed",
            factor * ages,
            curve,
            each.name,
            tone=_TONES[place % len(_TONES)],
        )
        for place, (each, curve) in enumerate(zip(modes[: 2 * len(_TONES)], curves, strict=False))
    ]
    chart = Chart(with_unit("age", time), "failures" if fit.repaired else "share failed", series)
    picture = Picture("What each mode does to a new unit, with the others at work too.", chart)
    text = "The modes are competing risks, each with a model of its own."
    text += " These are the sudden failures, which the readings do not foretell." if fit.beside_wear else ""
    return Section("Failure modes", text, Table(columns), [picture], where=Where.ALL, sheet="Modes", key="modes")


def mean_cumulative_section(fit: LifeAnalysis) -> Section:
    """By Nelson's (1995) estimator, in bands of age."""
    assert isinstance(fit.source, RepairLog)
    log = fit.source.pilot
    # The few oldest units would make the end of the curve leap.
    edges = np.linspace(log.start.min(), np.sort(log.end)[-1 - min(log.end.size // 10, 30)], _BANDS + 1)
    observed, expected, at_risk = counts_by_age(log, fit.ensemble, edges)
    seen, fitted = (
        np.r_[0, np.cumsum(each * np.diff(edges) / np.maximum(at_risk, 1e-300))] for each in (observed, expected)
    )
    factor, time = _time_unit(fit)
    ages = factor * edges
    series = [Series("line", ages, fitted, "fit"), Series("dots", ages, seen, "records", tone="plain")]
    chart = Chart(with_unit("age", time), "failures for each unit", series)
    caption = (
        "The mean cumulative count of failures, which assumes no model, and what the fit expects of the same units."
    )
    columns = [
        Column("Age", edges.tolist(), where=Where(0), key="age"),
        Column("Records", seen.tolist(), where=Where(0), key="records"),
        Column("Fit", fitted.tolist(), where=Where(0), key="fit"),
    ]
    return Section("The fit and the records", "", Table(columns), [Picture(caption, chart, 3.5)], key="mean_cumulative")


def worst_units_section(fit: LifeAnalysis) -> Section:
    """Those in service that have failed most, beside what their age, size and covariates explain."""
    log, lives = fit.log, fit.lifetimes
    failures = np.bincount(log.series, minlength=log.end.size)
    log = log.only(failing := (failures > 0) & lives.in_service)
    usual, own = np.zeros((2, log.end.size))
    for mode, draws in enumerate(
        fit.ensemble.drawn(int(np.clip(2e6 // (log.age.size + 1), 4, _DRAWS))) if failing.any() else ()
    ):
        exposure = log.exposure(draws) * draws.failures_at_once[:, None]
        usual += exposure.mean(axis=0)
        own += (exposure * log.frailties(draws, mode)[0]).mean(axis=0)
    excess = failures[failing] - usual
    order = np.lexsort((-excess, -own / usual if fit.ensemble.units_differ else -excess))
    order = order[excess[order] > 0][:_WORST_UNITS]
    rows, (factor, time) = np.flatnonzero(failing)[order], _time_unit(fit)
    columns = [
        Column("Unit", lives.unit[rows].tolist(), key="unit"),
        Column(f"Age ({time})", (factor * lives.working[rows]).tolist()),
        Column("", lives.working[rows].tolist(), where=Where(0), key="age"),
        Column("Size", [None] * rows.size if lives.size is None else lives.size[rows].tolist()),
        Column("Failures", failures[rows].tolist(), key="failures"),
        Column(
            "Expected of a typical unit",
            usual[order].tolist(),
            lambda value: number(value, 2),
            short="Of a\ntypical unit",
            key="typical",
        ),
        Column(
            "Its own rate, over the typical",
            (own / usual)[order].tolist(),
            lambda value: number(value, 2),
            short="Own rate,\ntimes typical",
            key="frailty",
        ),
    ]
    text = (
        "The units in service that have failed most, beside a typical unit of their age, size and conditions. A unit's "
        "own rate allows for luck, and is what its forecast goes by."
    )
    return Section("The worst units", text, Table(columns), where=Where.FILES, sheet="Worst units", key="worst_units")
