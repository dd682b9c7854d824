"""Reading and screening a file, at 10,000 and 100,000 rows, and refusing one that is too large."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from bench.measuring import Measurement, process

_READINGS = 10


def _seconds(path: Path, units: int) -> float:
    """Dated readings with noise, a text column and one code for "missing" in a thousand."""
    from simcbm.records.reading import read_records

    random = np.random.default_rng(1)
    wear = random.gamma(4, 0.2, (units, _READINGS)).cumsum(axis=1) + random.normal(0, 0.1, (units, _READINGS))
    unit, visit = np.indices(wear.shape).reshape(2, -1)
    columns = {
        "asset": [f"U{each}" for each in unit],
        "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(90 * visit + unit % 20, "D"),
        "wear": np.where(random.random(wear.size) < 0.001, 999, wear.ravel().round(3)),
        "inspector": random.choice(list("ABC"), wear.size),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    runs = []
    for _ in range(3):
        start = time.process_time()
        read_records(path)
        runs.append(time.process_time() - start)
    return min(runs)


def _refusal(path: Path) -> tuple[float, float]:
    """The seconds and megabytes that it takes to refuse a file, from the start of the process."""
    code = (
        "import sys\nfrom simcbm.records.reading import read_records\n"
        "try:\n    read_records(sys.argv[1])\nexcept ValueError as error:\n"
        "    sys.exit('over the limit' not in str(error))\nsys.exit(1)"
    )
    return process(sys.executable, "-c", code, str(path))


def measure(yard: float) -> list[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        few, many = (_seconds(Path(folder, "records.csv"), rows // _READINGS) for rows in (10_000, 100_000))
        with (vast := Path(folder, "vast.csv")).open("w") as file:
            file.write(",".join(f"c{column}" for column in range(12)) + "\n")
            file.writelines(f"{row % 997}.5," * 11 + "1\n" for row in range(1_000_000))
        seconds, megabytes = _refusal(vast)
    return [
        Measurement("refusing a file of 12,000,000 cells", seconds, "s", at_most=2),
        Measurement("refusing a file of 12,000,000 cells, memory", megabytes, "MB", at_most=250),
        Measurement("reading and screening, time for 100,000 rows over 10,000", many / few, "times", at_most=11),
        Measurement("reading and screening, 100,000 rows of 10,000 units", many / yard, "yards", at_most=0.01),
    ]
