"""The first step of every job that takes records."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simcbm.api.options import Given
from simcbm.errors import InputError, Notice, as_notice, warn
from simcbm.models.sensors import Detection, Discrete
from simcbm.records.history import Records, Told
from simcbm.records.options import RecordOptions
from simcbm.records.reading import RecordSource, read_records
from simcbm.records.scale import Scale
from simcbm.records.unit_values import LEVELS
from simcbm.records.values.grades import spelling
from simcbm.scenario.checking import checked
from simcbm.scenario.conditions import effects_from
from simcbm.scenario.document import Document
from simcbm.scenario.examples import example_titles
from simcbm.scenario.fitted import INSPECTION, Fitted, StoredOptions
from simcbm.scenario.health_index import StoredIndex
from simcbm.scenario.unit import inspections_from


def warn_all(code: str, notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """For a Python caller. Notes that have no code of their own share this one."""
    for message in (*(as_notice(note, code) for note in notes), *warnings):
        warn(message)


def record_options(given: RecordOptions | Given) -> RecordOptions:
    return given if isinstance(given, RecordOptions) else RecordOptions.among(given)


def open_records(source: RecordSource, options: RecordOptions) -> Records:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else ""
    if name.endswith(".csv") and not os.path.lexists(name) and name in example_titles():
        raise InputError(f"{name}: there is no such file here. `simcbm examples {name} > {name}` writes it")
    if not (options.scale and options.scale.sized) or isinstance(source, Records):
        return read_records(source, options)
    # A column that holds nothing but sizes gets all the checks of measurements.
    try:
        records = read_records(source, options)
    except InputError as error:
        try:
            return read_records(source, replace(options, scale=None))
        except InputError:
            raise error from None
    worded = any(life.sizes is None or np.isnan(life.sizes[life.age > 0]).any() for life in records.lives)
    return records if worded else read_records(source, replace(options, scale=None))


def scale_of(sensor: Discrete) -> Scale:
    return Scale(sensor.answers, sensor.first, sensor.reading_of, findings=isinstance(sensor, Detection))


def with_answers(options: RecordOptions, document: Document, inspection: str | None = None) -> RecordOptions:
    """Where the scenario's sensor answers in grades or findings, the cells are read as it reads them."""
    with document.blamed():
        sensors = inspections_from(document.tables)
    name = INSPECTION if inspection is None else inspection
    if inspection is not None and name not in sensors:
        return options  # advice refuses the name
    behind = [sensors[name]] if name in sensors else list(sensors.values())
    if inspection is None and isinstance(sensors.get(name), Detection):  # a fit's, to which a gauge may have been added
        behind += [sensor for sensor in sensors.values() if not isinstance(sensor, Discrete)]
    worded = [sensor for sensor in behind if isinstance(sensor, Discrete)]
    if not options.graded and not worded:
        return options
    if not worded:
        raise InputError(f"--grades: in {document.origin}, the inspection behind the records does not give grades")
    sized, findings = len(behind) > len(worded) and not options.graded, isinstance(worded[0], Detection)
    if (sized and not findings) or len({sensor.answers for sensor in worded}) > 1:
        raise InputError(f"--inspection: say which one gave the readings: {', '.join(sensors)}")
    scale = replace(scale_of(worded[0]), sized=sized)
    if options.grade_order and [*map(spelling, options.grade_order)] != [*map(spelling, scale.labels)]:
        raise InputError(f"--grade-order: the grades in {document.origin} are {scale}. Leave it out, or fit again")
    return replace(options, scale=scale)


def with_channels(options: RecordOptions, document: Document) -> RecordOptions:
    """Where the scenario has a health index, its channels are read, whether or not the user names them."""
    fit = document.tables.get("fit")
    if not isinstance(fit, Mapping) or "index" not in fit:
        return options
    with document.blamed():
        index = checked(StoredIndex, fit["index"], "fit.index")
    return options if index.raw else replace(options, known_channels=index.names)


def with_conditions(options: RecordOptions, document: Document) -> RecordOptions:
    """The columns that the scenario's effects go by are read with no word from the user."""
    with document.blamed():
        effects = effects_from(document.tables).by_name
    return replace(options, known_covariates=tuple(f"{name}:{effect.link}" for name, effect in effects.items()))


def with_own_values(options: RecordOptions, document: Document) -> RecordOptions:
    """The columns that gave each unit its own values in the fit do so again, unless the user gives others."""
    fit = document.tables.get("fit")
    with document.blamed():
        known = checked(Fitted, {"columns": fit.get("columns", {})}, "fit").columns if isinstance(fit, Mapping) else {}
    given = {*options.unit_columns, *options.common_values, *([] if options.usage is None else ["usage"])}
    return replace(options, known_columns={option: name for option, name in known.items() if option not in given})


def with_events(options: RecordOptions, document: Document) -> RecordOptions:
    """What the fit was told of failures, replacements, modes and sizes need not be said again."""
    fit = document.tables.get("fit")
    if not isinstance(fit, Mapping) or "options" not in fit:
        return options
    with document.blamed():
        told = checked(StoredOptions, fit["options"], "fit.options")
    values = tuple(told.failed), tuple(told.planned)
    return replace(options, told=Told(told.event, *values, told.mode, told.size, told.assets))


def typical_levels(records: Records) -> dict[str, Any]:
    """Where units have levels of their own: those of the one with the median allowance, for the scenario."""
    if not (own := [option for option in LEVELS if option in records.unit_values]):
        return {}
    ranked = sorted(records.lives, key=lambda life: ((life.failure_level or 0) - (life.initial_level or 0), life.unit))
    return {option: getattr(ranked[len(ranked) // 2], option) for option in own}


def with_failure_level(records: Records, given: float | None) -> tuple[Records, float]:
    """The user's, or else the limit that the file states. The records come back with a remark on that."""
    if given is None:
        if records.limit is None:
            what = "the reading" if records.reading_name == "reading" else f"the value of '{records.reading_name}'"
            raise InputError(f"give --failure-level, {what} at which a unit has failed. The file states no limit")
        note = Notice(
            "level-from-file",
            f"The failure level is {records.limit:g}, the limit that the file states. If not, give --failure-level",
        )
        return replace(records, notes=[*records.notes, note]), records.limit
    if records.limit not in (None, given):
        doubt = Notice(
            "level-differs-from-file",
            f"the file states a limit of {records.limit:g}, and the failure level is {given:g}, as you gave it",
        )
        return replace(records, warnings=[*records.warnings, doubt]), given
    return records, given
