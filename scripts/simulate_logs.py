"""Logs of repeat failures with a known truth, by plain simulation that shares no code with the package.

Run from the root of the project, it writes the bundled example.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

YEAR, FIRST_DAY = 365.25, pd.Timestamp("1950-01-01")


@dataclass(frozen=True)
class Truth:
    """A Weibull hazard at Kijima's virtual age. Times are in years."""

    scale: float = 4.0
    shape: float = 2.5
    repair_factor: float = 1.0
    frailty_variance: float = 0.0
    year_sd: float = 0.0

    def failures(self, installed: np.ndarray, until: float, random: np.random.Generator, size=1.0) -> pd.DataFrame:
        """Each one's unit and time, on a clock that starts in 1950. Each year has one factor for all units."""
        units, spread = installed.size, self.frailty_variance
        rate = size * (random.gamma(1 / spread, spread, units) if spread else np.ones(units))
        last, found = np.zeros(units), []
        for year in range(int(installed.min()), int(np.ceil(until))):
            luck = random.lognormal(-(self.year_sd**2) / 2, self.year_sd)
            going, end = np.flatnonzero(installed < year + 1), min(year + 1, until)
            age = np.maximum(year - installed[going], 0)
            while going.size:
                undone = (1 - self.repair_factor) * last[going]
                exposure = random.exponential(size=going.size) / (luck * rate[going])
                age = undone + self.scale * (((age - undone) / self.scale) ** self.shape + exposure) ** (1 / self.shape)
                going, age = going[installed[going] + age < end], age[installed[going] + age < end]
                last[going] = age
                found.append(np.c_[going, installed[going] + age])
        unit, time = np.vstack(found).T
        return pd.DataFrame({"unit": unit.astype(int), "time": time})


def by_age(truth: Truth, units: int, years: float, seed: int) -> pd.DataFrame:
    """A log on the units' own meters. All start new, and each has a last row that finds it working."""
    failures = truth.failures(np.zeros(units), years, np.random.default_rng(seed)).assign(event="failed")
    log = pd.concat([failures, pd.DataFrame({"unit": range(units), "time": years, "event": "running"})])
    log = log.sort_values(["unit", "time"]).rename(columns={"time": "years"})
    return log.assign(unit=[f"U{unit}" for unit in log.unit]).reset_index(drop=True)


def date_of(times: np.ndarray) -> pd.DatetimeIndex:
    return FIRST_DAY + pd.to_timedelta(np.asarray(times) * YEAR, unit="D").round("min")


def mains(units: int, seed: int = 1, until: float = 70.0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A register of pipes laid from 1950 on, and a log of their breaks from 1995."""
    random = np.random.default_rng(seed)
    installed, length = random.uniform(0, 65, units), random.lognormal(4, 0.9, units).round(1) + 1
    material = random.choice(["iron", "plastic", "steel"], units, p=[0.3, 0.5, 0.2])
    size = length / 55 * np.select([material == "iron", material == "steel"], [3.0, 1.5], 1.0)
    breaks = Truth(110, 2.3, 1.0, 1.5, 0.2).failures(installed, until, random, size).query("time > 45")
    register = {
        "pipe": np.arange(units) + 1000,
        "laid": date_of(installed).date,
        "material": material,
        "length": length,
    }
    return pd.DataFrame({"pipe": breaks.unit + 1000, "date": date_of(breaks.time)}), pd.DataFrame(register)


if __name__ == "__main__":
    log, register = mains(1000, until=75.0)
    log = log.assign(date=log.date.dt.date).sort_values(["date", "pipe"])
    log.to_csv("scenarios/simulated-breaks.csv", index=False, lineterminator="\n")
    register.round(1).to_csv("scenarios/simulated-mains.csv", index=False, lineterminator="\n")
