"""Logs of failures: reading a million rows, beside a table of as many lifetimes."""

import subprocess
import sys
import tempfile

import numpy as np
import pandas as pd

from bench.environments import RELEASE, released_python
from bench.measuring import Measurement, one_core

_TIMED = (
    "import sys, time\nfrom simcbm.records.reading import read_records\nbegun = time.process_time()\n"
    "read_records(sys.argv[1])\nprint(time.process_time() - begun)"
)


def _lifetimes(rows: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    entry = random.uniform(0, 60, rows)
    return pd.DataFrame(
        {"time": entry + random.uniform(1, 60, rows), "event": random.integers(0, 2, rows), "entry": entry}
    )


def _log(rows: int, dated: bool) -> pd.DataFrame:
    """Each pump fails nine times and then runs on. The rows are shuffled."""
    random = np.random.default_rng(1)
    meter = (1 + 300 * random.weibull(2, (rows // 10, 10))).cumsum(axis=1).ravel()
    times = {"date": (pd.Timestamp("2000-01-01") + pd.to_timedelta(meter // 1, "D"))} if dated else {"hours": meter}
    names, events = np.repeat(np.arange(rows // 10), 10), np.tile(["failed"] * 9 + ["running"], rows // 10)
    return pd.DataFrame({"pump": [f"P{name}" for name in names], **times, "event": events}).sample(
        frac=1, random_state=1
    )


def _reading(frame: pd.DataFrame, folder: str, python: str = sys.executable) -> float:
    """In a fresh process, by the simcbm that `python` has."""
    frame.to_csv(path := f"{folder}/table.csv", index=False, float_format="%.5f")
    return float(subprocess.check_output([python, "-c", _TIMED, path], cwd=folder))


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        few, many, dated = (_reading(_log(*each), folder) for each in ((100_000, False), (10**6, False), (10**6, True)))
        growth = "Reading a log, time for each row at a million over 100,000"
        found = [Measurement(growth, many / few / 10, "times", at_most=1.5)]
        if not (released := released_python()):
            return found
        # The release read no logs. Its time for lifetimes is a mark that stays put as the reader gets faster.
        lifetimes = _reading(_lifetimes(1_000_000), folder, released)
    name = f"Reading a log of a million rows, over a million lifetimes at {RELEASE}"
    return [
        Measurement(name, many / lifetimes, "times", at_most=1),
        Measurement("The same with dates", dated / lifetimes, "times", at_most=1),
        *found,
    ]
