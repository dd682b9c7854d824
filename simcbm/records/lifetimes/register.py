"""An asset register beside a table of failures. It describes the units, and holds those that never failed."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from simcbm.arrays import Bools, Floats, Ints
from simcbm.errors import InputError, blamed
from simcbm.formatting import counted
from simcbm.records.account import NO_ROW, Ledger
from simcbm.records.assets import Assets
from simcbm.records.clock.times import ages_in, dates_in
from simcbm.records.lifetimes.columns import FailureColumns, is_of_a_job, may_be_end, on_calendar
from simcbm.records.lifetimes.statements import Statements, without_future
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.roles.fates import Fate, is_retirement
from simcbm.records.table import rows_where
from simcbm.records.table.columns import Column, Table
from simcbm.records.table.register import Register
from simcbm.records.values.dates import is_date
from simcbm.records.values.headings import METERS, Role, role_of, says, words_in
from simcbm.records.values.numbers import sizes_in
from simcbm.records.values.text import folded, likeness, name_of

_RETIRED = "removed removal retired retirement decommissioned abandoned scrapped disposal disposed"
_RATED = "per life annual yearly daily warranty service"
_MOST_MATCHED = 2000


def units_among(table: Table, columns: FailureColumns, register: Register) -> list[Column]:
    """The column that holds the register's names. A job's own number may match some by chance."""
    keys = [each for each in register.table.columns[:50] if len(each.distinct) > 0.9 * each.cells.size]
    known = [{likeness(name_of(cell)) for cell in each.distinct} for each in keys if not on_calendar(each)]

    def share(column: Column) -> float:
        names = {likeness(name_of(cell)) for cell in column.distinct[:_MOST_MATCHED]}
        return max((len(names & each) / len(names) for each in known), default=0.0)

    free = [each for each in columns.rest(table)[:50] if each.role in (Role.UNIT, Role.PLACE, None)]
    found = [each for each in free if not on_calendar(each) and share(each) >= 0.5]
    found = [each for each in found if not is_of_a_job(each)] or found
    return sorted(found, key=lambda each: (each.role is Role.UNIT, len(each.distinct) * share(each)))[-1:]


class Registered:
    """What the register says of each unit. Its arrays have an entry for each of its rows, and then one for no row."""

    def __init__(self, assets: Assets, said: Statements, columns: FailureColumns) -> None:
        assert assets.register is not None
        if not columns.unit:
            raise InputError("--assets: no column names the units that the register lists. Give --unit")
        self.assets, self.columns, self.remarks = assets, columns, assets.remarks
        self.origin, self.table = assets.register.origin, assets.register.table
        keyed = assets.keyed = assets.register.keyed(said.names, self.remarks)
        self.names = [*said.names, *keyed.others]
        self.row = np.array([keyed.row_of.get(name, NO_ROW) for name in said.names] + [*keyed.others.values()], int)
        with blamed(self.origin):
            self._read()

    def _read(self) -> None:
        assets, table, time = self.assets, self.table, self.columns.end
        self.installation = assets.installation(time, bool(self.columns.installed))
        self.installed, self.retired = self._times(self.installation), self._times(self._retirement())
        self.meter = self._times(None if self.columns.dated else self._meter())
        self.conditions = {each.covariate.name: np.append(each.values, [None]) for each in assets.conditions}
        self.lacking: dict[Column, Bools] = {
            each.column: np.array([value is None for value in self.conditions[each.covariate.name]])
            for each in assets.conditions
        }
        self.size: Floats | None = None
        if name := assets.registered.size:
            column = table.column(name, "--size")
            sizes = sizes_in(column.series, table.style_of(column.cells, assets.options), self.remarks)
            self.size = np.append(sizes, np.nan)
            self.lacking[column] = ~(self.size > 0)
        if self.installation and not self.columns.installed:
            self.lacking[self.installation] = np.isnan(self.installed)
        wanted = assets.wanted.copy()
        for name, values in assets.own.where.items():
            with suppress(InputError):  # a job's status is not a unit's, though both may go by one heading
                wanted &= rows_where(table, {name: values}, Remarks())
        self.wanted = np.append(wanted, not assets.registered.where)
        self._check_statuses()

    def _times(self, column: Column | None) -> Floats:
        if column is None:
            return np.full(len(self.table.rows) + 1, np.nan)
        options = self.assets.options
        if self.columns.dated:
            days = dates_in(column.series, self.columns.end.cells, options.date_order, self.remarks)
            return np.append(without_future(days, column, self.remarks), np.nan)
        if column.mostly(is_date):
            raise InputError(
                f"column {column.label} holds dates, and column {self.columns.end.label} does not. Give both on one "
                "clock"
            )
        return np.append(ages_in(column.series, self.table.style_of(column.cells, options), self.remarks), np.nan)

    def _meter(self) -> Column | None:
        """The column of each unit's age or meter today, which is headed in the same unit of time as the failures."""
        heading = self.columns.end.heading
        clock = " ".join(word for word in words_in(heading) if role_of(word) is Role.TIME or word in METERS.split())
        free = [each for each in self.assets.free if each is not self.installation and not on_calendar(each)]
        found = [each for each in free if folded(each.heading) == folded(heading)] or [
            each for each in free if says(each.heading, clock) and may_be_end(each) and not says(each.heading, _RATED)
        ]
        if len(found) != 1:
            return None
        self.remarks.note(f"Took the register's column {found[0].label} for how far each unit has run by now")
        return found[0]

    def _retirement(self) -> Column | None:
        free = [each for each in self.assets.free if each is not self.installation and self.columns.dated]
        found = [each for each in free if each.role is not Role.ADVICE and says(each.heading, _RETIRED)]
        if len(found := [*filter(on_calendar, found)]) != 1:
            return None
        self.remarks.note(f"Units went out of service on their dates in the register's column {found[0].label}")
        return found[0]

    def _check_statuses(self) -> None:
        running = self.wanted[:-1] & np.isnan(self.retired[:-1])
        for column in self.assets.free[:50]:
            words = [*filter(is_retirement, column.distinct)] if 1 < len(column.distinct) <= 12 else []
            if gone := int(np.isin(column.cells[running], np.array(words, object)).sum()):
                kept = next((cell for cell in column.distinct if cell not in words), words[0])
                self.remarks.warn(
                    f"column {column.label} of the register says {quoted(name_of(words[0]))} of "
                    f"{counted(gone, 'unit')}, taken to be still in service, so the life is overstated. Add a column "
                    f"'date retired', or give {column.where(kept)}",
                    "retired-units",
                )

    def describing(self, said: Statements) -> Statements:
        """The rows, with what the register says of their units."""
        rows = self.row[said.unit]
        return replace(
            said,
            names=self.names,
            installed=np.where(np.isnan(said.installed), self.installed[rows], said.installed),
            size=said.size if self.size is None else self.size[rows],
            conditions={**said.conditions, **{name: values[rows] for name, values in self.conditions.items()}},
        )

    def wanted_of(self, said: Statements, ledger: Ledger) -> Statements:
        return said.without(~self.wanted[self.row[said.unit]], ledger, "is of a unit that --where does not keep")

    def usable_of(self, said: Statements, ledger: Ledger) -> Statements:
        """Without the rows of units that lack what the register is to give."""
        if self.lacking:
            strange = (self.row[said.unit] == NO_ROW) & said.named
            said = said.without(strange, ledger, "is of a unit that is not in the register", self.columns.unit[0])
        for column, lacking in self.lacking.items():
            what = "size over 0" if column.name == self.assets.registered.size else "value"
            if (rows := np.flatnonzero(lacking[:-1] & self.wanted[:-1])).size:
                names = listed(quoted(self.names[unit]) for unit in np.flatnonzero(np.isin(self.row, rows)).tolist())
                self.remarks.warn(
                    f"left out {counted(rows.size, 'unit')} with no {what} in column {column.label} of {self.origin}: "
                    f"{names}. Fill in the cells to have advice on them",
                    "units-left-out",
                )
            gone = lacking[self.row[said.unit]] & said.named
            said = said.without(gone, ledger, f"is of a unit with no {what} in the register's column {column.label}")
        return said

    def with_the_rest(self, said: Statements, in_log: bool) -> Statements:
        """With a statement for each unit that the table never names, and for each end that the register gives."""
        usable = (self.wanted & ~np.any([np.zeros_like(self.wanted), *self.lacking.values()], axis=0))[self.row]
        # Of a log, all that was left out may be about an earlier unit of the same name.
        told = said.unit if in_log else np.arange(self.row.size - len(self.assets.keyed.others))
        silent = usable & (self.row != NO_ROW) & ~np.isin(np.arange(self.row.size), told)
        installed, retired, end = self.installed[self.row], self.retired[self.row], self.meter[self.row]
        retired = np.where(retired >= installed, retired, np.nan)
        if self.columns.dated:
            aged, remedy = np.isfinite(installed), "their dates of installation, with --installed"
        else:
            aged = np.isfinite(end) | (in_log and self.assets.options.until is not None)
            remedy = f"each one's age or meter today, in a column {self.columns.end.label}"
        if elsewhere := [*self.columns.conditions, *filter(None, [self.columns.size])]:
            aged[:], remedy = False, f"column {elsewhere[0].label}"
        if (lost := np.flatnonzero(silent & ~aged)).size:
            self.remarks.warn(
                f"{counted(lost.size, 'unit')} that only the register has could not be used, and get no advice: "
                f"{listed(quoted(self.names[unit]) for unit in lost.tolist())}. They never failed, so the life is "
                f"understated. Have the register give {remedy}",
                "only-in-register",
            )
        last = np.full(self.row.size, np.nan)
        np.fmax.at(last, said.unit, said.end)
        end = np.fmin(retired, end)
        added = np.flatnonzero((silent & aged) | (in_log & (end >= last)))
        fate = np.where(np.isfinite(retired), Fate.RETIRED if in_log else Fate.REMOVED, Fate.WORKING)
        if (silent & aged).any():
            self.remarks.note(f"The register adds {counted(int((silent & aged).sum()), 'unit')} that never failed")
        return self._joined(said, added, end[added], fate[added])

    def _joined(self, said: Statements, units: Ints, end: Floats, fate: Ints) -> Statements:
        """Each new statement is modelled on its unit's last, so that it keeps what only the table says of the unit."""
        model, new = np.full(self.row.size, NO_ROW), np.arange(units.size) + said.index.size
        model[said.unit] = np.arange(said.index.size)
        both = said.only(np.r_[np.arange(said.index.size), model[units]])
        both.installed[new[model[units] == NO_ROW]] = np.nan
        both.index[new], both.unit[new], both.end[new], both.fate[new] = NO_ROW, units, end, fate
        both.entry[new], both.seen[new], both.count[new], both.survivors[new] = np.nan, np.nan, 1, 0
        if both.mode is not None:
            both.mode[new] = ""
        return self.describing(both)
