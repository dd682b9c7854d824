"""Read records through a health index, for the fit and for advice alike."""

from dataclasses import replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError, Notice
from simcbm.estimation.curves import Signals
from simcbm.estimation.health_index import HealthIndex
from simcbm.records.history import Life, Records
from simcbm.records.remarks import listed, quoted

INDEX_NAME = "health index"


def rows_of(life: Life) -> Floats:
    return life.reading[:, None] if life.channels is None else life.channels


def signals_of(life: Life, index: HealthIndex, time_scale: float = 1.0) -> Signals:
    """Of a life from `with_index`. `time_scale` is the file's units of age in one of the index's."""
    return index.blend.signals(life.age / time_scale, rows_of(life))


def with_index(records: Records, index: HealthIndex, time_scale: float = 1.0) -> Records:
    """Each reading is the index, and the channels are the index's own."""
    if index.raw:
        return records
    names, places, lives = index.blend.channels.names, _places(records, index), []
    for life in records.lives:
        life = replace(life, channels=rows_of(life)[:, places])
        signals = signals_of(life, index, time_scale)
        lives.append(replace(life, reading=index.of(signals.value, index.curves.foresee(signals).start)))
    return replace(records, lives=lives, reading_name=INDEX_NAME, channels=names, limit=None)


def _places(records: Records, index: HealthIndex) -> list[int]:
    names = index.blend.channels.names
    if missing := [quoted(name) for name in names if name not in records.channels]:
        raise InputError(f"{records.origin}: the health index needs the channels {listed(missing, 20)}")
    return [records.channels.index(name) for name in names]


def channel_doubts(records: Records, index: HealthIndex) -> list[str]:
    """About channels that are empty, or read what no unit of the fit did."""
    if index.raw:
        return []
    channels, places = index.blend.channels, _places(records, index)
    rows = np.vstack([rows_of(life)[:, places] for life in records.lives])
    units = np.repeat([life.unit for life in records.lives], [life.age.size for life in records.lives])
    read, outside, wild = np.isfinite(rows), (rows < channels.low) | (rows > channels.high), channels.wild(rows)
    doubts: list[str] = []
    for place, name in enumerate(channels.names):
        if not read[:, place].any():
            text = f"channel {quoted(name)} is empty, so the index goes by the others, and is less sure"
            doubts.append(Notice("channel-empty", text))
        elif (these := wild[:, place]).any():
            first = int(these.argmax())
            text = (
                f"channel {quoted(name)} reads far outside the range of the lives that failed, as with "
                f"{rows[first, place]:g} for unit {quoted(units[first])}. Such readings were taken as missing: "
                f"{these.sum():,} of {read[:, place].sum():,}. Check the sensor and its unit of measure"
            )
            doubts.append(Notice("channel-out-of-range", text))
    if (strange := (outside & ~wild).any(axis=1)).any():
        named = listed(map(quoted, dict.fromkeys(units[strange])))
        text = (
            f"in {strange.sum():,} rows, most channels read far outside the range of the lives that failed, and were "
            f"believed. Check the units of measure, and these units: {named}"
        )
        doubts.append(Notice("row-out-of-range", text))
    return doubts
