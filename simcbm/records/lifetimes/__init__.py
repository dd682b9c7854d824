"""The other way on from a table: it tells of failures, and has no readings.

`recognising` tells such a table, `guessing` gives its columns their jobs, and `statements` reads their cells. Then
`structure` establishes what a row is, and `checking` sets aside the rows that cannot be true. `lives` and `sequences`
make the same `Lifetimes` of the rest, whatever the layout was.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simcbm.errors import InputError
from simcbm.formatting import counted, flag
from simcbm.records.account import EVENT, INTERVAL, Ledger, still_running
from simcbm.records.assets import Assets
from simcbm.records.conditions import ConditionColumn
from simcbm.records.history import Lifetimes, Records
from simcbm.records.lifetimes.checking import check_filter, name_the_lost, say_bias, sound, without_strays
from simcbm.records.lifetimes.columns import FailureColumns, on_calendar
from simcbm.records.lifetimes.guessing import guessed, note_jobs, report_columns
from simcbm.records.lifetimes.lives import lives_of
from simcbm.records.lifetimes.recognising import failure_columns, with_failures_offered
from simcbm.records.lifetimes.register import Registered, units_among
from simcbm.records.lifetimes.sequences import AT_ONCE, sequences_of
from simcbm.records.lifetimes.statements import Statements, statements_in, with_bounds, with_fates
from simcbm.records.lifetimes.structure import what_a_row_is
from simcbm.records.lifetimes.watch import Watch
from simcbm.records.options import LOG, TODAY_IF_DATED, RecordOptions
from simcbm.records.remarks import Remarks
from simcbm.records.roles import check_names
from simcbm.records.roles.entries import names_in
from simcbm.records.roles.fates import modes_in
from simcbm.records.table.columns import Table, codes_of
from simcbm.records.values.dates import date_at
from simcbm.records.values.numbers import sizes_in

__all__ = ["failure_columns", "failures_in", "with_failures_offered"]

_MOST_COMPARED = 50_000


def failures_in(assets: Assets, given: FailureColumns, conditions: Sequence[ConditionColumn]) -> Records:
    """Without their origin and remarks, which the caller adds."""
    table, options, remarks = assets.table, assets.own, assets.remarks
    columns = given
    if assets.register and not given.unit:
        columns = replace(given, unit=units_among(table, given, assets.register))
    note_jobs(columns := guessed(table, columns, options), remarks)
    if columns.entry and columns.dated and not on_calendar(columns.entry):
        raise InputError(f"column {columns.entry.label} must give the date on which each unit's records began")
    cells = statements_in(table, columns, options, remarks)
    only_log = options.layout == LOG or (columns.dated and not columns.installed)
    row, columns = what_a_row_is(
        table, columns, with_fates(cells, table, columns, options, Remarks(), only_log), options
    )
    in_order = row in (EVENT, INTERVAL)
    if not in_order and not columns.installed:
        if columns.dated:
            raise InputError(
                f"column {columns.end.label} holds dates, so ages need the dates of installation. Give --installed"
            )
        if options.as_of not in (None, TODAY_IF_DATED):
            raise InputError(
                "--as-of: each row has an age of its own, and no clock is common to them all. Leave it out"
            )
    valued = [table.column(name, flag(option)) for option, name in options.unit_columns.items()]
    report_columns(table, replace(columns, conditions=[*columns.conditions, *valued]), given, in_order, remarks)
    said = with_bounds(with_fates(cells, table, columns, options, remarks, row == EVENT), columns)
    said = _described(said, table, columns, conditions, options, remarks)

    ledger = Ledger(table.rows, said.count * said.failed, remarks)
    whole = said = without_strays(said, table, columns, ledger)
    if registered := assets.register and Registered(assets, said, columns):
        whole = registered.wanted_of(registered.describing(said), ledger)
        said = registered.usable_of(whole, ledger)
        columns = replace(columns, installed=columns.installed or registered.installation)
    usable, said = said, sound(said, columns, in_order, ledger)
    watch = Watch(columns, options, remarks, float(np.nanmax(np.r_[said.installed, said.seen, said.end], initial=0)))
    if registered:
        said = registered.with_the_rest(said, in_order)
    say_bias(whole, said, ledger)
    name_the_lost(usable, said, ledger)
    check_filter(table, columns, in_order, remarks)
    if in_order:
        lives, recurrences, used = sequences_of(said, columns, row == INTERVAL, watch, ledger)
    else:
        (lives, used), recurrences = lives_of(said, columns, watch, ledger), None
    if watch.dated:
        remarks.note("The times are dates, so ages are in days")
    # Two failures at one time end one life, and are two failures of a unit that is repaired.
    twins = int(np.clip(recurrences.age.size - lives.failures, 0, ledger.uncounted[AT_ONCE])) if recurrences else 0
    ledger.uncounted[AT_ONCE] -= twins
    nameless = not in_order and bool(columns.count or columns.tallied or not columns.unit)
    summary = _summary(lives, nameless, twins, renewed=not (twins or assets.register))
    return Records(
        "",
        [],
        "days" if watch.dated else columns.time_name,
        "",
        as_of=date_at(watch.as_of) if watch.dated and watch.as_of is not None else watch.as_of,
        lifetimes=lives,
        recurrences=recurrences,
        account=ledger.closed(row, bool(columns.count), used.index, lives.failures + twins, summary),
    )


def _described(
    said: Statements,
    table: Table,
    columns: FailureColumns,
    conditions: Sequence[ConditionColumn],
    options: RecordOptions,
    remarks: Remarks,
) -> Statements:
    """With each row's unit, mode, size and conditions."""
    if columns.unit:
        _, firsts, codes = np.unique(codes_of(columns.unit, len(table.rows)), return_index=True, return_inverse=True)
        for column in columns.unit:
            column.filled_series(remarks)
        parts = [
            replace(it, cells=it.filled[firsts], filled=it.filled[firsts], rows=it.rows[firsts]) for it in columns.unit
        ]
        spelled = names_in(parts, remarks).tolist()
        numbers = {name: number for number, name in enumerate(dict.fromkeys(spelled))}
        check_names(list(numbers)[:_MOST_COMPARED], remarks)
        said = replace(said, unit=np.array([numbers[name] for name in spelled])[codes], names=list(numbers))
    if size := columns.size:
        said = replace(said, size=sizes_in(size.series, table.style_of(size.cells, options), remarks))
    mode = modes_in(columns.mode, said.failed, remarks) if columns.mode else None
    return replace(said, mode=mode, conditions={each.covariate.name: each.values for each in conditions})


def _summary(lives: Lifetimes, nameless: bool, twins: int, renewed: bool) -> str:
    names, running = len(set(lives.unit.tolist())), still_running(lives.count[lives.in_service].sum())
    if names < lives.units and not nameless:
        had = f"{counted(names, 'unit')} had {counted(lives.failures + twins, 'failure')}"
        if twins:
            had += f", {twins:,} of them at the same time as another"
        return f"{had} in {counted(lives.units, 'life', 'lives')}; {running}" if renewed else f"{had}; {running}"
    return f"{lives.failures:,} of {counted(lives.units, 'unit')} failed; {running}"
