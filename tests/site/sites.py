"""Invented records of units in systems."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

AS_OF = date(2024, 6, 1)


def circuits(count: int, locations: int, seed: int = 0) -> pd.DataFrame:
    """Wall thickness, which is 10 when new and fails at 5. A circuit's locations are read on the same days."""
    random, rows = np.random.default_rng(seed), []
    for circuit in range(count):
        installed = AS_OF - timedelta(days=int(random.uniform(9, 17) * 365))
        days = np.linspace(0, (AS_OF - installed).days - random.integers(20, 300), 6).astype(int)
        for location in range(locations):
            lost = np.cumsum([0, *random.gamma(np.diff(days) / 365 * 1.5, 0.22 / 1.5)])
            for day, wall in zip(days.tolist(), np.maximum(10 - lost, 5.2).round(2), strict=True):
                name = f"C{circuit + 1:02}"
                rows.append((f"{name}-{location + 1}", name, installed, installed + timedelta(days=day), wall))
    return pd.DataFrame(rows, columns=["location", "circuit", "installed", "date", "thickness"])


def pumps(sets: int, size: int, seed: int = 0) -> pd.DataFrame:
    """Weibull lives of scale 1,000 and shape 3. Each pump in service has had two forerunners, which failed."""
    random, rows = np.random.default_rng(seed), []
    for number in range(sets * size):
        name = f"S{number // size + 1:02}"
        rows += [(f"old-{number}-{life}", name, round(1000 * random.weibull(3)), 1) for life in range(2)]
        rows.append((f"{name}-{number % size + 1}", name, round(random.uniform(10, 550)), 0))
    return pd.DataFrame(rows, columns=["pump", "set", "days", "failed"])
