"""Whether intervals from found-or-not records hold, on cracks that the fitted model does not describe.

A crack starts at a Weibull age and then grows exponentially, at a speed of its own. `python scripts/findings_study.py`
prints the table of docs/methods/validation.md, and `--records` prints scenarios/simulated-findings.csv.
"""

import sys
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

import simcbm

START, A50, A90, CRITICAL, FALSE_ALARM, SPEED_SD = 0.5, 2.0, 4.0, 20.0, 0.01, 0.3
# The stated range of the P-F interval runs from its centre over this to its centre times this.
DOUBT = 1.5


@dataclass(frozen=True)
class Plant:
    """Times are in months. Nothing here comes from the package."""

    units: int = 60
    start_scale: float = 60.0
    start_shape: float = 2.5
    pf_interval: float = 18.0
    gap: float = 6.0
    watched: float = 90.0


def simulate(plant, random):
    """A row for each inspection or failure, with the life that was left then. A find is replaced at once."""
    rows, part = [], 0
    for weld in (f"W-{101 + number}" for number in range(plant.units)):
        now, end, failure = 0.0, random.uniform(0.3, 1) * plant.watched, None
        while now < end:
            if failure is None:
                speed = np.log(CRITICAL / A50) / plant.pf_interval * np.exp(SPEED_SD * random.standard_normal())
                part, new, start = part + 1, now, now + plant.start_scale * random.weibull(plant.start_shape)
                failure = start + np.log(CRITICAL / START) / speed
            now = round(now + plant.gap * random.uniform(0.8, 1.2), 1)
            if now >= failure:
                now, failure = round(failure + 0.05, 1), None
                rows.append((weld, now, "", "yes", f"P{part}", now - new, "failed", np.nan))
                continue
            size = START * np.exp(speed * (now - start))
            chance = (now > start) / (1 + (size / A50) ** (-np.log(9) / np.log(A90 / A50)))
            found = random.random() < FALSE_ALARM + (1 - FALSE_ALARM) * chance
            result = "crack found" if found else "clear", "yes" if found and now < end else ""
            rows.append((weld, now, *result, f"P{part}", now - new, "", failure - now))
            failure = None if found else failure
    return pd.DataFrame(rows, columns=["weld", "month", "result", "replaced", "part", "age", "event", "left"])


def forecasts(plant, random):
    """For each part at its last inspection. The P-F interval is stated with the error that its range allows."""
    truth = simulate(plant, random)
    records, stated = truth[["part", "age", "result", "event"]], plant.pf_interval * DOUBT ** (random.normal() / 1.6449)
    options = {"unit": "part", "event": "event" if truth.event.any() else None}
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder, "fitted.toml")
        simcbm.fit(records, pf_interval=(stated / DOUBT, stated * DOUBT), scenario=scenario, **options)
        rows = simcbm.advise(scenario, records, policy="BR", overrides={"policy.BR.interval": 50}, jobs=1, **options)
    return rows.join(truth.groupby("part").tail(1).set_index("part").left, on="unit").dropna(subset="left")


def score(rows):
    sooner, later = (rows.left < rows.remaining_life_low).mean(), (rows.left > rows.remaining_life_high).mean()
    return f"{len(rows):,} | {1 - sooner - later:.0%} | {sooner:.0%}"


USUAL = Plant()
PLANTS = {
    "60 welds, P-F interval 18": USUAL,
    "12 welds": replace(USUAL, units=12),
    "P-F interval 6": replace(USUAL, pf_interval=6, gap=3),
    "P-F interval 60": replace(USUAL, pf_interval=60, watched=150, gap=12),
    "Cracks start as often at any age": replace(USUAL, start_shape=1),
}


def main(fleets=6):
    warnings.simplefilter("ignore")
    print("| Plant | Clear | Inside | Sooner | Found | Inside | Sooner |\n|---|---|---|---|---|---|---|")
    for seed, (name, plant) in enumerate(PLANTS.items()):
        random = np.random.default_rng(seed)
        rows = pd.concat([forecasts(plant, random) for _ in range(fleets)])
        print(f"| {name} | {score(rows[rows.last_reading == 0])} | {score(rows[rows.last_reading == 1])} |", flush=True)


if __name__ == "__main__":
    if "--records" in sys.argv:
        print(simulate(USUAL, np.random.default_rng(1)).iloc[:, :4].to_csv(index=False), end="")
    else:
        main()
