"""Dated records of plants in mid-life. Run as a script, it writes the piping and tyre files in scenarios/."""

from pathlib import Path

import numpy as np
import pandas as pd

END = pd.Timestamp("2025-12-01")
# The nominal and the least allowed wall, in mm.
WALLS = ((6.0, 2.8), (7.1, 3.0), (8.2, 3.6), (9.3, 4.4), (12.7, 6.5))
# The cost of a leak, and the longest wait between inspections.
CLASSES = ((1_500_000, "5 years"), (400_000, "10 years"), (80_000, "10 years"))
NEW_TREAD, WORN_TREAD = 16.0, 4.0


def piping(lines: int = 12, locations: int = 5, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A survey and its register. Walls thin by about 0.14 mm a year, and the last two locations were never read."""
    random, survey, register = np.random.default_rng(seed), [], []
    for line in range(lines):
        (nominal, least), (consequence, interval) = WALLS[line % len(WALLS)], CLASSES[line % len(CLASSES)]
        built = pd.Timestamp(2006 + int(random.integers(10)), int(random.integers(1, 13)), 1)
        years = 2 + np.cumsum(random.uniform(2.2, 3.4, 12))
        years = years[built + pd.to_timedelta(365.25 * years, "D") < END]
        for location in range(locations):
            name, rate = f"L{101 + line}-{location + 1:02}", 0.13 * np.exp(0.35 * random.standard_normal())
            register.append((name, f"L{101 + line}", built.date(), nominal, least, consequence, interval))
            lost = np.cumsum(random.gamma(2 * np.diff(years, prepend=0), rate / 2))
            walls = (nominal - np.minimum(lost, nominal - 1) + random.normal(0, 0.08, lost.size)).round(2)
            dates = (built + pd.to_timedelta((365.25 * years).round(), "D")).date
            survey += (
                zip([name] * years.size, dates, walls, strict=True) if len(register) < lines * locations - 1 else []
            )
    headings = ["CML", "Line", "Installed", "Nominal", "t-min", "Consequence", "Max interval"]
    return pd.DataFrame(survey, columns=["CML", "Date", "Thickness (mm)"]), pd.DataFrame(register, columns=headings)


def tyres(trucks: int = 10, seed: int = 1) -> pd.DataFrame:
    """Trucks run 150 to 450 km a day and are checked every 8 weeks. A tyre lasts about 120,000 km."""
    random, rows = np.random.default_rng(seed), []
    for truck, daily in enumerate(np.linspace(150, 450, trucks)):
        dates = END - pd.to_timedelta(56 * np.arange(9)[::-1] + 3 * truck, "D")
        meter = (random.uniform(150_000, 400_000) + np.cumsum(56 * daily * random.uniform(0.9, 1.1, 9))).round()
        for position in ("FL", "FR", "RL", "RR"):
            fitted = last = round(meter[0] - random.uniform(2_000, 80_000))
            rate, worn = 1e-4 * np.exp(0.15 * random.standard_normal()), 0.0
            for date, km in zip(dates.date, meter, strict=True):
                worn, last = worn + random.gamma((km - last) / 1500, 1500 * rate), km
                tread = round(NEW_TREAD - worn + random.normal(0, 0.15), 1)
                rows.append((f"T{truck + 1:02}", position, date, int(km), int(fitted), tread))
                if tread < WORN_TREAD + 1 and km < meter[-1]:
                    fitted, rate, worn = km, 1e-4 * np.exp(0.15 * random.standard_normal()), 0.0
    return pd.DataFrame(rows, columns=["Truck", "Position", "Date", "Odometer km", "Fitted at km", "Tread (mm)"])


if __name__ == "__main__":
    folder = Path(__file__).parents[1] / "scenarios"
    for name, frame in zip(("piping", "piping-register", "tyres"), (*piping(), tyres()), strict=True):
        frame.to_csv(folder / f"simulated-{name}.csv", index=False, lineterminator="\n")
