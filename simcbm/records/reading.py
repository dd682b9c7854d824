"""Read inspection records as plants keep them. docs/reference/records.md describes what each stage does to a file."""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias

from simcbm.errors import InputError, blamed
from simcbm.files import local_path, read_limited
from simcbm.formatting import flag
from simcbm.records.account import account_of_readings
from simcbm.records.assets import Assets
from simcbm.records.cells.sheet import MAX_BYTES, Sheet
from simcbm.records.censoring import with_limits_censored
from simcbm.records.channels import ChannelColumns, channels_in, run_to_failure
from simcbm.records.clock import log_of
from simcbm.records.clock.usage import with_usage
from simcbm.records.conditions import ConditionColumn, condition_columns, in_their_conditions
from simcbm.records.history import Records
from simcbm.records.lifetimes import failure_columns, failures_in, with_failures_offered
from simcbm.records.lives import lives_in
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Question, with_answers_tried
from simcbm.records.remarks import Remarks
from simcbm.records.roles import entries_in
from simcbm.records.screening import screened
from simcbm.records.table import EndsDropped, table_in, without_ignored
from simcbm.records.table.columns import Table
from simcbm.records.table.register import sheets_and_register
from simcbm.records.told import as_in_the_fit, check_register, told_by

if TYPE_CHECKING:
    import pandas as pd

# A function stands for a file that has no path, such as an upload.
RecordSource: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Records | Callable[[RecordOptions], Records]"


def read_records(source: RecordSource, options: RecordOptions | None = None) -> Records:
    """What `options` leaves open is guessed where the data confirm the guess, and otherwise asked for."""
    if isinstance(source, Records):
        for option, name in options.unit_columns.items() if options else ():
            if option not in source.unit_columns:
                raise InputError(f"{flag(option)}: {name!r} is no number, nor a column that was read")
        return source
    options, remarks = options or RecordOptions(), Remarks()
    if callable(source):
        return source(options)
    origin, content = "records", source
    if isinstance(source, str | os.PathLike):
        origin, content = os.fspath(source), read_limited(local_path(source), MAX_BYTES)
    with blamed(origin):
        sheets, options = sheets_and_register(content, options, remarks)
        table = table_in(sheets, options, remarks)
    return records_in(sheets, table, origin, options, remarks)


def records_in(sheets: list[Sheet], table: Table, origin: str, options: RecordOptions, remarks: Remarks) -> Records:
    """`table` is the one that `options` find in the `sheets`. An answer to a question may find another."""

    def attempt(other: RecordOptions) -> Records:
        return _records(table_in(sheets, other, Remarks()), origin, other, Remarks())

    with blamed(origin):
        try:
            return _records(table, origin, options, remarks)
        except Question as question:
            asked = with_answers_tried(question, options, attempt)
    raise Question(f"{origin}: {asked.doubt}", asked.answers, asked.otherwise)


def _records(table: Table, origin: str, options: RecordOptions, remarks: Remarks) -> Records:
    warned = len(remarks.warnings)
    try:
        return _from_table(table, origin, options, remarks)
    except EndsDropped as dropped:
        del remarks.warnings[warned:]
        return _records(dropped.restored(table, options, remarks), origin, options, remarks)


def _from_table(table: Table, origin: str, options: RecordOptions, remarks: Remarks) -> Records:
    table = without_ignored(table, options, remarks)
    table, options, channels = channels_in(table, as_in_the_fit(options, table, remarks), remarks)
    assets = Assets(table, options, remarks)
    conditions = condition_columns(table, assets.own, remarks)
    if columns := failure_columns(table, assets.own):
        records = failures_in(assets, columns, conditions)
        records = replace(records, unit_values=assets.of_failures(records))
    else:
        try:
            records = _readings_in(assets, channels, conditions, remarks)
        except Question as question:
            raise with_failures_offered(question, table, assets.own) from None
    check_register(records, options, remarks)
    assert records.account is not None
    return replace(
        records,
        origin=origin,
        notes=[records.account.text, *remarks.all_notes()],
        warnings=remarks.warnings,
        left_out=remarks.left_out,
        covariates=tuple(each.covariate for each in conditions) + assets.covariates,
        unit_columns=assets.options.unit_columns,
        told=told_by(options, table, remarks),
    )


def _readings_in(
    assets: Assets, channels: ChannelColumns | None, conditions: list[ConditionColumn], remarks: Remarks
) -> Records:
    table, options, earlier = assets.table, assets.options, len(remarks.left_out)
    entries = assets.with_installations(entries_in(table, assets.own, remarks))
    log = assets.of_known_units(log_of(entries, options, remarks))
    lives = lives_in(log, options, remarks)
    sound = channels.lives_of(lives) if channels else screened(lives, options.keep_suspect, remarks)
    sound = in_their_conditions(sound, lives, conditions)
    if options.ran_to_failure and entries.events is None:
        sound = run_to_failure(sound, lives)
    sound, unit_values = assets.described(sound, lives)
    limit = None if "failure_level" in unit_values else entries.limit
    if not (channels or entries.scale):
        level = options.failure_level if isinstance(options.failure_level, int | float) else limit
        sound = with_limits_censored(sound, level, remarks)
    if options.metered:
        sound = with_usage(
            sound, [each.rows for each in lives.stretches], lives.log, unit_values.get("usage", {}), remarks
        )
    names = log.time_name or "time", entries.reading_name or "reading"
    return Records(
        "",
        sound,
        *names,
        limit=limit,
        unit_values=unit_values,
        as_of=log.as_of,
        marks_failures=entries.events is not None,
        scale=lives.log.entries.scale,
        account=account_of_readings(table.rows, lives, sound, earlier, remarks),
        channels=channels.names if channels else (),
        ran_to_failure=options.ran_to_failure,
    )
