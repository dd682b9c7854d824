"""The same histories, written in every layout, read back the same: at once, or by answers that were offered."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from simcbm.records.options import RecordOptions
from simcbm.records.questions import Question
from simcbm.records.reading import read_records

INF, DAY_ONE = np.inf, pd.Timestamp("2005-01-01")


def simulated(random):
    """A row for each life, with its unit's meter at its start and its end. The last of each unit still runs."""
    rows, shape, planned = [], random.uniform(0.9, 3), random.choice([600, 10**6])
    for unit in range(random.integers(8, 25)):
        start, until, installed = 0, int(random.integers(700, 2500)), int(random.integers(0, 2000))
        while start < until:
            life = int(500 * random.weibull(shape)) + 1
            stop = min(start + min(life, planned), until)
            fate = "running" if stop == until else "failed" if life <= planned else "replaced"
            rows.append((f"P-{unit + 101}", installed, start, stop, fate))
            start = stop
    return pd.DataFrame(rows, columns=["pump", "installed", "start", "stop", "status"])


def exactly(lives):
    ages, failed = lives.stop - lives.start, lives.status == "failed"
    return Counter(zip(ages, np.where(failed, ages, INF), strict=True))


def day(days):
    return (DAY_ONE + pd.to_timedelta(days, "D")).dt.strftime("%Y-%m-%d")


def split(lives, step):
    """At each multiple of the step, the unit was seen working."""
    rows = []
    for life in lives.itertuples():
        stops = [*range((life.start // step + 1) * step, life.stop, step), life.stop]
        for start, stop in zip([life.start, *stops], stops, strict=False):
            rows.append((life.pump, life.installed, start, stop, life.status if stop == life.stop else "running"))
    return pd.DataFrame(rows, columns=lives.columns)


def as_lives(lives, random):
    serials = [f"S{number:04}" for number in range(len(lives))]
    return {"serial": serials, "hours": lives.stop - lives.start, "status": lives.status}, exactly(lives)


def as_lives_of_positions(lives, random):
    return {"pump": lives.pump, "hours": lives.stop - lives.start, "status": lives.status}, exactly(lives)


def as_dated_lives(lives, random):
    dates = {"installed": day(lives.installed + lives.start), "end date": day(lives.installed + lives.stop)}
    return {"pump": lives.pump, **dates, "status": lives.status}, exactly(lives)


def as_meter_log(lives, random):
    return {"pump": lives.pump, "hours": lives.stop, "status": lives.status}, exactly(lives)


def as_log_with_checks(lives, random):
    return as_meter_log(split(lives, 400), random)[0], exactly(lives)


def as_dated_log(lives, random):
    dates = {"installed": day(lives.installed), "date": day(lives.installed + lives.stop)}
    return {"pump": lives.pump, **dates, "status": lives.status}, exactly(lives)


def as_log_with_installations(lives, random):
    events = pd.concat([lives.drop_duplicates("pump").assign(stop=0, status="installed"), lives], ignore_index=True)
    return {"pump": events.pump, "date": day(events.installed + events.stop), "status": events.status}, exactly(lives)


def as_snapshots(lives, random):
    visits = split(firsts := lives.drop_duplicates("pump"), 150)
    return {"pump": visits.pump, "hours": visits.stop, "status": visits.status}, exactly(firsts)


def as_intervals(lives, random):
    parts = split(lives, 400)
    return {"pump": parts.pump, "start": parts.start, "stop": parts.stop, "status": parts.status}, exactly(lives)


def inspected_once(lives, random):
    ages = 100 * random.integers(1, 9, len(lives))
    failed = (lives.stop - lives.start <= ages).to_numpy()
    return ages, failed, Counter(zip(np.where(failed, 0, ages), np.where(failed, ages, INF), strict=True))


def as_tally(lives, random):
    ages, failed, truth = inspected_once(lives, random)
    tally = pd.Series(failed).groupby(ages).agg(["size", "sum"])
    return {"hours": tally.index, "inspected": tally["size"].to_numpy(), "failed": tally["sum"].to_numpy()}, truth


def as_bounds(lives, random):
    ages, failed = lives.stop - lives.start, lives.status == "failed"
    lower = np.where(failed, (ages - 1) // 200 * 200, ages)
    upper = np.where(failed, lower + 200, INF)
    cells = {"lower": [age or "" for age in lower], "upper": [int(age) if age < INF else "" for age in upper]}
    return cells, Counter(zip(lower, upper, strict=True))


LAYOUTS = [
    *(as_lives, as_lives_of_positions, as_dated_lives, as_meter_log, as_log_with_checks, as_dated_log),
    *(as_log_with_installations, as_snapshots, as_intervals, as_tally, as_bounds),
]


def disguised(columns, random, helpful):
    frame = pd.DataFrame(columns)
    if "status" in frame and {*frame.status} == {"failed", "running"} and random.random() < 0.5:
        frame = frame.assign(status=1 * (frame.status == "failed")).rename(columns={"status": "failed"})
    extras = {
        "crew": random.choice(["red", "blue", "green"], len(frame)),
        "Frequency (Hz)": random.choice([50, 60], len(frame)),
        "cost": random.uniform(100, 900, len(frame)).round(2),
    }
    frame = frame.assign(**{name: cells for name, cells in extras.items() if random.random() < 0.3})
    if "inspected" not in frame and random.random() < 0.5:
        frame = frame.sample(frac=1, random_state=random)
    frame = frame[random.permutation(frame.columns)]
    return frame if helpful else frame.set_axis([f"field {letter}" for letter in "gijkmpq"[: frame.shape[1]]], axis=1)


def readings_of(frame, options, depth=0):
    """What each chain of answers gives, the likeliest first."""
    try:
        records = read_records(frame, options)
    except Question as question:
        assert question.answers and depth < 6, question
        for answer in question.answers:
            yield from readings_of(frame, answer.given(options), depth + 1)
        return
    found = Counter()
    if (lives := records.lifetimes) is not None:
        assert sum(records.account.rows.values()) == len(frame)
        for working, failed_by, entry, count in zip(
            lives.working, lives.failed_by, lives.entry, lives.count, strict=True
        ):
            found[(working, failed_by) if not entry else (entry, working, failed_by)] += count
    del found[0, INF]  # a unit that was renewed at the last moment
    yield found


def reads_back(layout, helpful, seed):
    random = np.random.default_rng([seed, LAYOUTS.index(layout)])
    columns, truth = layout(simulated(random), random)
    frame = disguised(columns, random, helpful)
    assert truth in readings_of(frame, RecordOptions()), f"seed {seed}\n{frame.head(8)}"


@pytest.mark.parametrize("helpful", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_histories_read_back_from_every_layout(layout, helpful):
    for seed in range(3):
        reads_back(layout, helpful, seed)


@pytest.mark.slow
@pytest.mark.parametrize("helpful", [True, False])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_and_so_do_many_more(layout, helpful):
    for seed in range(3, 15):
        reads_back(layout, helpful, seed)
