"""Dated records of plants in mid-life. Run as a script, it writes the files of the worked jobs in scenarios/."""

from pathlib import Path

import numpy as np
import pandas as pd

END, NEXT_MONTH = pd.Timestamp("2025-12-01"), pd.Timestamp("2026-01-05")
# Of each class of line: the nominal and the least allowed wall in mm, the cost of a leak, and the longest interval.
CLASSES = ((9.3, 4.4, 1_500_000, "5 years"), (7.1, 3.0, 400_000, "10 years"), (6.0, 2.8, 80_000, "10 years"))
NEW_TREAD, WORN_TREAD = 16.0, 4.0


def piping(lines: int = 12, locations: int = 5, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A survey and its register. Walls thin by about 0.14 mm a year, and the last two locations were never read."""
    random, survey, register = np.random.default_rng(seed), [], []
    for line in range(lines):
        nominal, least, consequence, interval = CLASSES[line % len(CLASSES)]
        age = (nominal - least) / 0.13 * random.uniform(0.3, 0.5)
        built = (END - pd.Timedelta(days=round(365.25 * age))).replace(day=1)
        # Surveys are about three years apart, and the last was within the year.
        years = (age - random.uniform(0.1, 0.9) - np.cumsum([0, *random.uniform(2.2, 3.4, 12)]))[::-1]
        years = years[years > 1]
        for location in range(locations):
            # The cap keeps every location in service.
            name, rate = f"L{101 + line}-{location + 1:02}", min(0.13 * np.exp(0.35 * random.standard_normal()), 0.2)
            register.append((name, f"L{101 + line}", built.date(), nominal, least, consequence, interval))
            lost = np.cumsum(random.gamma(2 * np.diff(years, prepend=0), rate / 2))
            walls = (nominal - np.minimum(lost, nominal - 1) + random.normal(0, 0.08, lost.size)).round(2)
            dates = (built + pd.to_timedelta((365.25 * years).round(), "D")).date
            survey += (
                zip([name] * years.size, dates, walls, strict=True) if len(register) < lines * locations - 1 else []
            )
    headings = ["CML", "Line", "Installed", "Nominal", "t-min", "Consequence", "Max interval"]
    return pd.DataFrame(survey, columns=["CML", "Date", "Thickness (mm)"]), pd.DataFrame(register, columns=headings)


def tyres(trucks: int = 10, seed: int = 1) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The checks, to four weeks past `END`, and the work orders. A tyre lasts about 120,000 km.

    Trucks run 150 to 450 km a day and are checked every 4 weeks. A worn tyre is changed 2 weeks after its check.
    """
    random, checks, orders = np.random.default_rng(seed), [], []

    def new_rate() -> float:
        return 1e-4 * np.exp(0.15 * random.standard_normal())

    for number, daily in enumerate(np.linspace(150, 450, trucks)):
        truck, dates = f"T{number + 1:02}", END + pd.to_timedelta(28 * np.arange(-10, 2) - number, "D")
        meter = (random.uniform(150_000, 400_000) + np.cumsum(28 * daily * random.uniform(0.9, 1.1, 12))).round()
        for position in ("FL", "FR", "RL", "RR"):
            fitted = last = round(meter[0] - random.uniform(2_000, 90_000))
            rate, worn = new_rate(), 0.0
            for date, km in zip(dates, meter, strict=True):
                worn, last = worn + random.gamma((km - last) / 1500, 1500 * rate), km
                tread = round(NEW_TREAD - worn + random.normal(0, 0.15), 1)
                checks.append((truck, position, date.date(), int(km), int(fitted), tread))
                if tread - 42 * daily * rate < WORN_TREAD + 1:
                    orders.append((f"{truck}-{position}", "Replace tyre", (date + pd.Timedelta(days=14)).date()))
                    fitted = last = round(km + 14 * daily)
                    rate, worn = new_rate(), 0.0
    return (
        pd.DataFrame(checks, columns=["Truck", "Position", "Date", "Odometer km", "Fitted at km", "Tread (mm)"]),
        pd.DataFrame(orders, columns=["Asset", "Description", "Target"]),
    )


def export_of(orders: pd.DataFrame, today: pd.Timestamp) -> pd.DataFrame:
    """The work orders since `END`, as a CMMS lists them."""
    orders = orders[orders.Target > END.date()].sort_values(["Target", "Asset"])
    done = orders.Target <= today.date()
    orders.insert(0, "Work order", [f"WO{1001 + number}" for number in range(len(orders))])
    return orders.assign(Status=np.where(done, "COMP", "APPR"), **{"Actual finish": orders.Target.where(done)})


def transformers(sites: int = 300, seed: int = 1) -> pd.DataFrame:
    """A register since 1965. Lives are Weibull, with shape 4 and scale 65 years, and what fails is replaced."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(sites):
        installed = pd.Timestamp("1965-01-01") + pd.Timedelta(days=int(random.triangular(0, 15, 58) * 365.25))
        price = int(random.choice([40_000, 60_000, 90_000]))
        consequence = price * int(random.choice([3, 5, 10], p=[0.5, 0.35, 0.15]))
        while (failed := installed + pd.Timedelta(days=int(65 * 365.25 * random.weibull(4)))) < END:
            rows.append((installed.date(), failed.date(), price, consequence))
            installed = failed
        rows.append((installed.date(), None, price, consequence))
    register = pd.DataFrame(rows, columns=["Installed", "Failure date", "Replacement cost", "Consequence"])
    register.insert(0, "Asset", [f"TX{number + 1:03}" for number in range(len(rows))])
    return register


if __name__ == "__main__":
    (survey, register), (checks, orders) = piping(), tyres()
    files = {
        "piping": survey,
        "piping-register": register,
        "tyres": checks[checks.Date <= END.date()],
        "tyres-next-month": checks,
        "tyres-work-orders": export_of(orders, NEXT_MONTH),
        "transformers": transformers(),
    }
    folder = Path(__file__).parents[1] / "scenarios"
    for name, frame in files.items():
        frame.to_csv(folder / f"simulated-{name}.csv", index=False, lineterminator="\n")
