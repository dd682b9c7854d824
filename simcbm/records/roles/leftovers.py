"""Columns beside the readings: those that qualify them, those that state a limit, and those left unused."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from simcbm.errors import InputError
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.roles.fates import FAILURE, may_tell_fates
from simcbm.records.table.columns import Column, Table, codes_of, groups, labels
from simcbm.records.values.dates import is_date, is_time, is_time_of_day, is_year
from simcbm.records.values.headings import Role, role_of, says
from simcbm.records.values.measures import is_measure, measure_of
from simcbm.records.values.numbers import is_number, numbers_among
from simcbm.records.values.text import folded, name_of

_QUANTITY = (
    "characteristic parameter quantity variable metric measurand attribute property signal analyte merkmal "
    "messgrosse parametre parametro"
)
_REPAIR = "repair repaired overhaul overhauled rehab rehabilitation rehabilitated"
_CONDITION = (
    "temperature temp load stress speed rpm pressure humidity voltage duty material environment group batch lot "
    "supplier manufacturer make model fluid service temperatur"
)


def measure_columns(free: Sequence[Column]) -> list[Column]:
    """Those that hold units of measure, whatever their headings say: `Unit` may hold "mm"."""
    return [
        column
        for column in free
        if (says(column.heading, "uom") or says(column.heading, "unit") & says(column.heading, "of"))
        or all(is_measure(cell) for cell in column.distinct[:20])
        or (says(column.heading, "unit einheit me unite unidad") and _look_like_measures(column.distinct[:20]))
    ]


def _look_like_measures(cells: Sequence[object]) -> bool:
    """One that we know, such as "oz", vouches for a letter beside it that could also be a name, such as "g"."""
    by_length = sorted(map(name_of, cells), key=len)
    return len(by_length) == 2 and len(by_length[0]) == 1 < len(by_length[1]) and is_measure(by_length[1])


def require_one_quantity(free: Sequence[Column], measures: Sequence[Column]) -> None:
    for column in free:
        if (
            says(column.heading, _QUANTITY)
            and len({*map(folded, column.distinct)}) > 1
            and not column.mostly(is_number)
        ):
            raise InputError(
                f"column {column.label} names several quantities: {listed(quoted(each) for each in column.distinct)}. "
                f"Keep the one that shows the wear, such as {column.where(column.distinct[0])}"
            )
    for column in measures:
        kinds = {cell: measure_of(cell) for cell in column.distinct}
        if len(set(kinds.values())) > 1:
            usual = Counter(kinds[cell] for cell in column.filled if cell in kinds).most_common(1)[0][0]
            odd = next(index for index, cell in enumerate(column.filled) if kinds.get(cell, usual) != usual)
            kept = next(cell for cell in kinds if kinds[cell] == usual)
            raise InputError(
                f"{column.place(odd)}: {quoted(column.filled[odd])} is not the unit of measure of most rows, which is "
                f"{quoted(kept)}. Convert those rows, or leave them out with {column.where(kept)}"
            )


def limit_in(
    table: Table, unused: Sequence[Column], unit: Sequence[Column], readings: Sequence[Column], remarks: Remarks
) -> float | None:
    """The one limit of all units, from a column or from rows that state it."""
    columns = [
        column
        for column in unused
        if column.role is Role.LIMIT or (says(column.heading, "min minimum") and groups(*unit, column) == groups(*unit))
    ]
    stated = [table.limits[:, np.isin(table.numbers, [column.number for column in readings])].ravel()]
    values = numbers_among(np.concatenate(stated + [np.array(column.distinct, object) for column in columns]))
    limits = np.unique(values[np.isfinite(values)])
    if limits.size > 1:
        remarks.warn(
            f"the file states limits from {limits[0]:g} to {limits[-1]:g}, and one failure level holds for all its "
            f"units. To give each its own, use --failure-level {columns[0].label if columns else 'COL'}",
            "limits-differ",
        )
    return float(limits[0]) if limits.size == 1 else None


def report_unused(unused: Sequence[Column], unit: Sequence[Column], remarks: Remarks) -> None:
    if unused:
        remarks.note(f"Columns not used: {labels(unused)}")
    for column in unused[:50]:
        if concern := _concern(column, unit):
            remarks.warn(f"column {column.label} was not used, and {concern}", "unused-column")


def _concern(column: Column, unit: Sequence[Column]) -> str | None:
    """Why the column may matter, and what to do if it does."""
    fixed, differs = groups(*unit, column) == groups(*unit), groups(column) > 1
    begins = column.role is Role.REPLACED or (fixed and (differs or says(column.heading, "start since")))
    told = {role_of(name_of(cell)) for cell in column.distinct[:20]}
    if column.role is not Role.ADVICE and column.mostly(is_date) and begins and not says(column.heading, "inspection"):
        return f"may say when each part went in. If it does, give --installed {column.label}"
    if column.role is Role.INSTALLED and column.mostly(is_time) and not column.mostly(is_date):
        return (
            f"may say when each part went in. If it is on the same clock as the time, give --installed {column.label}"
        )
    if may_tell_fates(column) and says(" ".join(map(name_of, [column.heading, *column.distinct])), FAILURE):
        return f"may mark failures. If it does, give --event {column.label}, so that sudden ones are fitted too"
    if column.role is not Role.ADVICE and Role.REPLACED in {column.role, *told}:
        return "may tell of replacements. If it does, mark each with yes in a column, and give --replaced COL"
    if column.role is not Role.ADVICE and says(" ".join(map(name_of, [column.heading, *column.distinct[:9]])), _REPAIR):
        if column.mostly(lambda cell: is_date(cell) or is_year(cell)):
            return f"may say when each unit was repaired. If it does, give --repaired {column.label}"
        return "may tell of repairs. If it does, mark the first reading after each with yes, and give --repaired COL"
    if differs and (column.mostly(is_time_of_day) or folded(column.heading) in ("time of day", "clock", "uhrzeit")):
        return "may hold the time of day. If that matters, write it with the date in one column"
    if unit and differs and says(column.heading, _CONDITION) and (fixed or _differs_between(column, unit)):
        return (
            "the units differ in it. All are taken to wear alike. If it changes their wear, give "
            f"--covariate {column.label}, or take each kind on its own, with {column.where(column.distinct[0])}"
        )
    return None


def _differs_between(column: Column, unit: Sequence[Column]) -> bool:
    """Whether a logged condition varies far more from unit to unit than within one."""
    values = numbers_among(column.cells)
    known = np.isfinite(values)
    owner = np.unique(codes_of(unit, known.size)[known], return_inverse=True)[1]
    if known.sum() < 2 * (owner.max(initial=0) + 1):
        return False
    means = np.bincount(owner, values[known]) / np.bincount(owner)
    return bool(np.var(values[known] - means[owner]) < 0.2 * np.var(values[known]))
