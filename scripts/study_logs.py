"""How often a fit to a simulated log finds what a repair leaves, and how often its intervals hold.

Usage: python scripts/study_logs.py [LOGS_FOR_EACH_TRUTH]
"""

import sys
from datetime import datetime

import numpy as np
from simulate_logs import YEAR, Truth

from simcbm.estimation.failures import FailingFleet
from simcbm.fitting.lifetimes.analysis import LifeAnalysis, analyse_lifetimes
from simcbm.fitting.lifetimes.series import series_of
from simcbm.records.history import Records, Recurrences
from simcbm.records.values.dates import days_at
from simcbm.site.repairable import futures_of

# Each truth, and the span over which its units were installed before the log began.
CASES = {
    "As new": (Truth(repair_factor=0), 0),
    "As old": (Truth(scale=5), 0),
    "Partly, factor 0.3": (Truth(repair_factor=0.3), 0),
    "As old, frailty variance 1": (Truth(scale=5, frailty_variance=1), 0),
    "As new, frailty variance 0.5": (Truth(repair_factor=0, frailty_variance=0.5), 0),
    "As new, watched late": (Truth(repair_factor=0), 30),
    "As old, watched late, years differ by 30%": (Truth(scale=12, year_sd=0.3), 30),
}
UNITS, WATCHED, AHEAD = 40, 10, 3


def fitted(truth: Truth, before: float, seed: int, units: int = UNITS, **options) -> tuple[LifeAnalysis, int]:
    """With the failures that came in the years after the log ends."""
    random = np.random.default_rng(seed)
    installed, until = random.uniform(0, before, units), before + WATCHED
    failures = truth.failures(installed, until + AHEAD, random).sort_values(["unit", "time"])
    seen = failures[failures.time.between(before, until)]
    log = Recurrences(
        *(np.array([f"U{unit}" for unit in range(units)], object), days_at(datetime(1950, 1, 1)) + YEAR * installed),
        *(np.ones(units, bool), YEAR * (before - installed), YEAR * (until - installed), np.ones(units, bool)),
        *(seen.unit.to_numpy(), YEAR * (seen.time.to_numpy() - installed[seen.unit])),
        dated=True,
    )
    records = Records("log", [], "days", lifetimes=series_of(log), recurrences=log)
    return analyse_lifetimes(records, series_of(log), **options), int((failures.time > until).sum())


def scores(truth: Truth, before: float, seed: int) -> list[float]:
    """The weight on the true kind of repair; whether the shape's and the scale's intervals hold; and the forecast's."""
    fit, later = fitted(truth, before, seed)
    kind = {0: "new", 1: "old"}.get(truth.repair_factor, "partly")
    own = next(each for each in fit.estimates if (each.hazard.name, each.after_failure) == ("weibull", kind))
    fleet = FailingFleet(fit.ensemble, fit.log, np.arange(UNITS), np.zeros(UNITS))
    low, high = np.quantile(futures_of(fleet, np.array([0, AHEAD * YEAR]), 399).failures, [0.05, 0.95])
    truths = {"shape": truth.shape, "scale": truth.scale * YEAR}
    held = [own.intervals[name][0] < value < own.intervals[name][1] for name, value in truths.items()]
    weight = sum(each.weight for each in fit.estimates if each.after_failure == kind)
    return [fit.overall.failures, weight, *held, low <= later <= high]


if __name__ == "__main__":
    print(
        "| Truth | Failures | Weight on it | 95% interval of the shape | Of the scale | 90% range of the next 3 years |"
    )
    print("|---|---|---|---|---|---|")
    for name, case in CASES.items():
        failures, *shares = np.mean([scores(*case, seed) for seed in range(int([*sys.argv, 100][1]))], axis=0)
        print(f"| {name} | {failures:.0f} | {' | '.join(f'{share:.0%}' for share in shares)} |", flush=True)
