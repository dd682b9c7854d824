"""Records of machines that log many channels until they fail, for tests and benchmarks."""

import numpy as np
import pandas as pd


def curved(random, typical_life=200):
    """Wear that speeds up toward the end, from a start and to an end of the unit's own."""
    life = round(random.lognormal(np.log(typical_life), 0.2))
    share, bend = np.arange(1, life + 1) / life, random.normal(4, 0.6)
    start, end = random.normal(0, 0.12), random.normal(1, 0.03)
    return start + (end - start) * np.expm1(bend * share) / np.expm1(bend)


def erratic(random):
    """A gamma process with a pace of the unit's own, until it first passes 1."""
    wear = random.gamma(0.2, random.lognormal(0, 0.2) / 40, 2000).cumsum()
    return wear[: np.argmax(wear >= 1) + 1]


def simulated_channels(units, seed, wear=curved, channels=6, noise=0.12, every=1, pattern=1.0):
    """Columns unit, cycle, s1, s2 and so on. Each channel has its own zero and scale, and every other one falls.

    `pattern` is how far the wear moves each channel. Another one stands for another kind of fault.
    """
    random, frames = np.random.default_rng(seed), []
    place = np.arange(channels)
    scale, names = (-2.0) ** (place % 6), [f"s{number}" for number in place + 1]
    for unit in range(1, units + 1):
        level = wear(random)
        cycle = np.arange(level.size, 0, -every)[::-1]
        read = level[cycle - 1, None] * pattern + noise * (1 + place % 3) * random.standard_normal(
            (cycle.size, channels)
        )
        frames.append(pd.DataFrame(100 * place + scale * read, columns=names).assign(unit=unit, cycle=cycle))
    return pd.concat(frames, ignore_index=True)[["unit", "cycle", *names]]


def cut_short(records, left):
    """Without each unit's last cycles. `left` is a Series of how many, by unit."""
    return records[records["cycle"] <= records.groupby("unit")["cycle"].transform("max") - records["unit"].map(left)]
