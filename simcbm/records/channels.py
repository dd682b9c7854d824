"""Many sensors: several columns of readings in each row, and lives that ran to failure.

The stages that find units, times and replacements follow one reading. So they are given a rough summary of the
channels in their place, and each life gets its own rows of the channels back at the end.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.records.history import Life
from simcbm.records.lives.cutting import Lives
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.screening import screened
from simcbm.records.table.columns import Column, Table
from simcbm.records.values.numbers import numbers_in

_SUMMARY = "the channels"
MOST_CHANNELS = 150
# So far from 0 that no unit's summary is a multiple of another's, as in another unit of measure.
_OFFSET = 1000.0


@dataclass(frozen=True)
class ChannelColumns:
    names: tuple[str, ...]
    values: Floats
    """As (rows of the table, channels)."""

    def lives_of(self, cut: Lives) -> list[Life]:
        """The summary is too rough to doubt a row by. The health index screens each channel."""
        lives = screened(cut, True, Remarks())
        rows = (cut.log.entry[stretch.rows] for stretch in cut.stretches)
        return [replace(life, channels=self.values[own]) for life, own in zip(lives, rows, strict=True)]


def channels_in(
    table: Table, options: RecordOptions, remarks: Remarks
) -> tuple[Table, RecordOptions, ChannelColumns | None]:
    """With the table and the options that the later stages should see."""
    if not (options.channels or options.known_channels):
        return table, options, None
    if options.layout not in (None, "long"):
        raise InputError(f"--layout {options.layout}: many sensors need a row for each unit and time. Leave it out")
    if options.repaired or options.graded:
        raise InputError(f"--{'repaired' if options.repaired else 'grades'} is for one --reading, and not for several")
    named = [table.column(name, "--reading") for name in options.channels or filter(None, [options.reading])]
    columns = _known(table, options.known_channels) or list(dict.fromkeys(named))
    if len(columns) > MOST_CHANNELS:
        raise InputError(f"--reading: {len(columns):,} columns are over the limit of {MOST_CHANNELS}. Give fewer")
    names = tuple(column.name for column in columns)
    for option, name in (
        *(("--unit", name) for name in options.unit),
        ("--time", options.time),
        ("--event", options.event),
    ):
        if name is not None and (column := table.column(name, option)) in columns:
            raise InputError(f"column {column.label} is given two jobs. Name a different column for each option")

    cells = np.concatenate([column.cells[:1000] for column in columns])
    style = table.style_of(cells, options)
    values = np.column_stack([numbers_in(column.series, style, remarks) for column in columns])
    if np.isnan(values).all():
        raise InputError(f"there are no readings in {listed(map(quoted, names))}")
    gaps = zip(names, np.isnan(values[np.isfinite(values).any(axis=1)]).sum(axis=0).tolist(), strict=True)
    if gappy := [f"{quoted(name)} {count:,}" for name, count in gaps if count]:
        remarks.note(f"Rows that lack a channel, and are read by their others: {listed(gappy)}")
    options = replace(options, reading=_SUMMARY, channels=(), known_channels=())
    return _with_summary(table, [*columns, *named], _summary(values)), options, ChannelColumns(names, values)


def _known(table: Table, names: Sequence[str]) -> list[Column]:
    found, missing = [], []
    for name in names:
        try:
            found.append(table.column(name, "--reading"))
        except InputError:
            missing.append(quoted(name))
    if missing:
        raise InputError(
            f"the scenario's health index needs the channel{'s' * (len(missing) > 1)} {listed(missing, 20)}, and there "
            "is no such column. Add it, if only as an empty one, or fit again without it"
        )
    return found


def _summary(values: Floats) -> Floats:
    """The first principal component, and NaN where no channel was read."""
    read = np.ma.masked_invalid(values)
    scores = ((read - read.mean(axis=0)) / read.std(axis=0)).filled(0.0).clip(-4, 4)
    axis = np.linalg.eigh(scores.T @ scores)[1][:, -1]
    return np.where(np.isnan(values).all(axis=1), np.nan, _OFFSET + scores @ axis)


def _with_summary(table: Table, channels: Sequence[Column], summary: Floats) -> Table:
    kept = ~np.isin(table.numbers, [column.number for column in channels])
    cells = summary.astype(object)
    cells[np.isnan(summary)] = ""
    return replace(
        table,
        top=np.append(table.top[kept], np.array([_SUMMARY], object)),
        body=np.column_stack([table.body[:, kept], cells]),
        filled=np.column_stack([table.filled[:, kept], cells]),
        numbers=np.append(table.numbers[kept], channels[0].number),
        limits=np.empty((0, kept.sum() + 1), object),
    )


def run_to_failure(lives: Sequence[Life], cut: Lives) -> list[Life]:
    """Every life ends in a failure, unless its unit was read again after the as-of time."""
    log = cut.log
    later = set(np.delete(log.entries.unit, log.entry)) if log.as_of is not None else set()
    return [replace(life, failed=life.end > 0 and not (life.current and life.unit in later)) for life in lives]
