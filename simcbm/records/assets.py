"""What each unit has of its own, from the records or the register: its limit, costs, conditions and age."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from simcbm.arrays import Bools, Floats
from simcbm.errors import InputError, blamed, suggest
from simcbm.formatting import flag
from simcbm.records.clock.log import Log
from simcbm.records.clock.times import ages_in, dates_in
from simcbm.records.conditions import ConditionColumn, condition_columns, values_of_lives
from simcbm.records.history import Covariate, LeftOut, Life, Records
from simcbm.records.lives.cutting import Lives
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, listed, quoted
from simcbm.records.roles.entries import Entries, Installed, Trust, names_in
from simcbm.records.roles.guessing import guess_installed
from simcbm.records.table import rows_where
from simcbm.records.table.columns import Column, Table
from simcbm.records.table.register import Keyed, Register
from simcbm.records.unit_values import LEVELS, kind_of, pace_of, values_in
from simcbm.records.values.dates import date_at, days_at, is_date
from simcbm.records.values.measures import measure_in
from simcbm.records.values.text import Series, name_of

UnitValues = dict[str, dict[str, float | str]]


@dataclass
class Assets:
    """Each of the steps below follows the stage of reading that it needs."""

    table: Table
    options: RecordOptions
    remarks: Remarks
    keyed: Keyed = field(default_factory=lambda: Keyed((), {}, {}))
    installed: Column | None = None
    """Of the register."""
    places: dict[tuple[str, str], tuple[str, Column, int]] = field(default_factory=dict)
    """By option and unit: the table, the column and the row that gave its value."""

    def __post_init__(self) -> None:
        options, table = self.options, self.table
        self.register = register = options.assets if isinstance(options.assets, Register) else None

        def there(name: str | None) -> bool:
            """Whether a column is the register's, and not the records'."""
            names = (name, name.rpartition(":")[0]) if name else ()
            return register is not None and not any(map(table.has, names)) and any(map(register.table.has, names))

        for option, name in options.unit_columns.items():
            if not (table.has(name) or there(name)):
                _refuse_unknown(option, name, table, register)
        known = {option: name for option, name in options.known_columns.items() if table.has(name) or there(name)}
        for option in options.known_columns.keys() - known.keys():
            _report_lost(option, options.known_columns[option], self.remarks)
        self.options = options = replace(options, unit_columns={**known, **options.unit_columns}, known_columns={})
        self.own, self.registered = (
            replace(
                options,
                installed=options.installed if there(options.installed) == side else None,
                size=options.size if there(options.size) == side else None,
                covariate=tuple(name for name in options.covariate if there(name) == side),
                known_covariates=tuple(name for name in options.known_covariates if there(name) == side),
                where={name: values for name, values in options.where.items() if there(name) == side},
                unit_columns={key: name for key, name in options.unit_columns.items() if there(name) == side},
                known_columns={key: name for key, name in options.unit_columns.items() if there(name) != side},
            )
            for side in (False, True)
        )
        self.conditions: list[ConditionColumn] = []
        self.wanted: Bools = np.ones(len(register.table.rows) if register else 0, bool)
        if register:
            with blamed(register.origin):
                self.conditions = condition_columns(register.table, self.registered, self.remarks)
                self.wanted = rows_where(register.table, self.registered.where, self.remarks)

    @property
    def covariates(self) -> tuple[Covariate, ...]:
        return tuple(each.covariate for each in self.conditions)

    @property
    def free(self) -> list[Column]:
        """The register's columns that may be given a job."""
        assert self.register
        table = self.register.table
        ignored = [table.column(name, "--ignore") for name in self.options.ignore if table.has(name)]
        return [each for each in table.columns if each not in ignored]

    def installation(self, time: Column, spare: bool) -> Column | None:
        """The register's column of them. It is `spare` where the records have their own."""
        assert self.register
        if (name := self.options.installed) and self.register.table.has(name):
            self.installed = self.register.table.column(name, "--installed")
        elif not name:
            self.installed = guess_installed(self.free, time)
            if self.installed and not spare:
                self.remarks.note(f"Guessed the register's column: --installed {self.installed.label}")
        return self.installed

    def with_installations(self, entries: Entries) -> Entries:
        """The register's, where the records give none."""
        if (register := self.register) is None:
            return entries
        self.keyed = register.keyed(entries.unit, self.remarks)
        time = Column(entries.time_name, 0, entries.time.cells, entries.time.cells, entries.rows)
        with blamed(register.origin):
            column = self.installation(time, bool(entries.installed))
        if column is None or entries.installed:
            return entries
        rows = np.array([self.keyed.row_of.get(unit, -1) for unit in entries.unit])
        cells = np.append(column.cells, np.array([""], object))[rows]
        series = Series(cells, lambda index: f"{register.origin}: {column.place(rows[index])}")
        trust = Trust.NAMED if self.options.installed else Trust.UNCLEAR
        return replace(entries, installed=Installed(column.name, column.label, series, trust))

    def of_known_units(self, log: Log) -> Log:
        """Without those that --where does not want, and those whose limit or costs are in no row of the register."""
        asked = self.registered
        needed = [name for option, name in asked.unit_columns.items() if not kind_of(option).optional]
        if not (needed := [*needed, *(each.name for each in self.covariates), *asked.where]):
            return log
        rows = np.array([self.keyed.row_of.get(name, -1) for name in log.names])[log.unit]
        unknown, unwanted = rows < 0, (rows >= 0) & ~self.wanted[rows]
        for gone, reason in (unknown, "is of a unit that is not in the register"), (unwanted, "is not kept by --where"):
            if gone.any():
                place = log.entries.rows[np.sort(log.entry[gone])]
                self.remarks.left_out.append(
                    LeftOut(str(place), "", reason, len(set(zip(place.numbers, place.sheets, strict=True))))
                )
        if unknown.any():
            names = listed((quoted(log.names[unit]) for unit in np.unique(log.unit[unknown])), 20)
            self.remarks.warn(
                f"these units are left out, and get no advice, since they have no {quoted(needed[0])}: {names}. Add "
                "them to the register",
                "units-left-out",
            )
        if asked.where:
            self.remarks.note(f"By --where, kept {self.wanted.sum():,} of the register's {self.wanted.size:,} rows")
        if (unknown | unwanted).all():
            raise InputError("--where: the rows that it keeps of the register have no records")
        return log.only(~(unknown | unwanted))

    def described(self, lives: Sequence[Life], cut: Lives) -> tuple[list[Life], UnitValues]:
        """The `lives` of `cut` with their own levels and conditions, and then those of the units never read."""
        own = {option: self._from_records(option, name, cut) for option, name in self.own.unit_columns.items()}
        lives = [*lives, *self._unread(cut.log, lives)]
        for option, name in self.options.unit_columns.items():
            known = own.setdefault(option, [])
            known += self._from_register(option, name, lives[len(known) :], cut.log)
        own |= {option: [value] * len(lives) for option, value in self._common().items()}
        if self.conditions:
            lives = [
                replace(life, conditions={**life.conditions, **self._conditions(life.unit, self.conditions)})
                for life in lives
            ]
        if levels := [option for option in LEVELS if option in own]:
            if cut.log.entries.scale or (self.options.ran_to_failure and "failure_level" not in own):
                raise InputError(f"{flag(levels[0])}: only measurements with a failure level can have each unit's own")
            lives = [replace(life, **{each: own[each][at] for each in levels}) for at, life in enumerate(lives)]  # type: ignore[arg-type]
            self._check_levels(lives)
        values = {
            option: {life.unit: value for life, value in zip(lives, found, strict=True) if value is not None}
            for option, found in own.items()
        }
        self._check_waits(values, lives, cut.log)
        return lives, values

    def of_failures(self, records: Records) -> UnitValues:
        """For a table of failures. The last of a unit's rows that has a value gives it."""
        assert records.lifetimes is not None
        asked, units = (
            [*self.options.unit_columns, *self.options.common_values],
            list(dict.fromkeys(records.lifetimes.unit)),
        )
        if wrong := [option for option in asked if option in LEVELS] or ["usage"] * self.options.metered:
            raise InputError(f"{flag(wrong[0])} is for readings, and this is a table of failures. Leave it out")
        if not (key := [each for each in self.table.columns if self.remarks.jobs.get(each.number) == "unit"]) and asked:
            raise InputError(f"{flag(asked[0])}: for each unit to have its own, the units need names. Give --unit")
        names = names_in(key, Remarks()) if asked else ()
        found: UnitValues = defaultdict(
            dict, {option: dict.fromkeys(units, value) for option, value in self._common().items()}
        )
        for option, name in self.options.unit_columns.items():
            if option in self.own.unit_columns:
                column = self.table.column(name, flag(option))
                values = values_in(option, column, self.table, self.options)
                found[option] = {unit: value for unit, value in zip(names, values, strict=True) if value is not None}
                self._check_one_system(option, zip(names, values, strict=True))
            if self.register and self.register.table.has(name):
                if not self.keyed.key:
                    self.keyed = self.register.keyed(units, Remarks())
                lacking = [unit for unit in units if unit not in found[option]]
                given = self._in_register(option, name, lacking)
                found[option] |= {unit: value for unit, value in zip(lacking, given, strict=True) if value is not None}
            if not kind_of(option).optional and (lacking := [unit for unit in units if unit not in found[option]]):
                raise InputError(f"{flag(option)}: there is no {quoted(name)} for {listed(map(quoted, lacking))}")
        return dict(found)

    def _common(self) -> dict[str, float]:
        if (usage := self.options.usage) is None:
            return dict(self.options.common_values)
        try:
            return {**self.options.common_values, "usage": pace_of(usage)}
        except ValueError as error:
            raise InputError(f"--usage: {quoted(name_of(usage))} {error}") from None

    def _from_records(self, option: str, name: str, cut: Lives) -> list[float | str | None]:
        """A cost or a usage may change with time, and the latest holds. A level may change only with the part."""
        column, log, chosen = self.table.column(name, flag(option)), cut.log, list[float | str | None]()
        values, held = values_in(option, column, self.table, self.options), list[tuple[str, object]]()
        _require_same_measure(option, column, log)
        for stretch, found in zip(cut.stretches, values_of_lives(cut, values), strict=True):
            unit, by_row = log.names[stretch.unit], sorted(found, key=found.__getitem__)
            if not found and not kind_of(option).optional:
                row = log.entry[np.argmax(log.unit == stretch.unit)] % values.size
                raise InputError(f"{column.place(row)}: unit {quoted(unit)} has no value in any row. Fill it in")
            if len(found) > 1 and option in LEVELS:
                first, second = (f"{name_of(each)} in {column.rows.place(found[each])}" for each in by_row[:2])
                raise InputError(
                    f"column {column.label} changes during a life of unit {quoted(unit)}: it is {first} and {second}. "
                    "Write the one that holds now in all its rows, or mark the replacement and give --replaced"
                )
            chosen.append(next(iter(found), None))
            held += [(unit, value) for value in by_row]
            if found:
                self.places[option, unit] = "", column, next(iter(found.values()))
        self._check_one_system(option, held)
        return chosen

    def _check_one_system(self, option: str, held: Iterable[tuple[str, object]]) -> None:
        """From each unit with each of its values."""
        systems: dict[str, list[str]] = defaultdict(list)
        for unit, value in dict.fromkeys(held) if option == "system" else ():
            systems[unit] += [] if value is None else [quoted(str(value))]
        if several := [f"{quoted(unit)} ({', '.join(own)})" for unit, own in systems.items() if len(own) > 1]:
            self.remarks.warn(
                f"--system: these units are in more than one system: {listed(several, 4)}. Each is planned in its "
                "latest. If they are different units of one name, add the column of systems as a second --unit",
                "several-systems",
            )

    def _from_register(self, option: str, name: str, lives: Sequence[Life], log: Log) -> list[float | str | None]:
        if not (lives and self.register and self.register.table.has(name)):
            return [None] * len(lives)
        _require_same_measure(option, self.register.table.column(name, flag(option)), log)
        return self._in_register(option, name, [life.unit for life in lives])

    def _in_register(self, option: str, name: str, units: Sequence[str]) -> list[float | str | None]:
        assert self.register
        origin, table, rows = self.register.origin, self.register.table, {**self.keyed.row_of, **self.keyed.others}
        with blamed(origin):
            column = table.column(name, flag(option))
            values = values_in(option, column, table, self.options)
            for unit in filter(rows.__contains__, units):
                self.places[option, unit] = f"{origin}: ", column, rows[unit]
                if values[rows[unit]] is None and not kind_of(option).optional:
                    raise InputError(f"{column.place(rows[unit])}: unit {quoted(unit)} has no value. Fill it in")
        return [values[rows[unit]] if unit in rows else None for unit in units]

    def _conditions(self, unit: str, columns: Sequence[ConditionColumn]) -> dict[str, float | str]:
        assert self.register
        row = self.keyed.row_of.get(unit, self.keyed.others.get(unit, 0))
        if blank := [each.column for each in columns if each.values[row] is None]:
            raise InputError(f"{self.register.origin}: {blank[0].place(row)}: the condition is missing. Fill it in")
        return {each.covariate.name: each.values[row] for each in columns}

    def _unread(self, log: Log, lives: Sequence[Life]) -> list[Life]:
        """The units that only the register has. Those of the records that --where does not keep are not among them."""
        if (register := self.register) is None or not self.keyed.others:
            return []
        shared = {name: values for name, values in self.own.where.items() if register.table.has(name)}
        with blamed(register.origin):
            wanted = self.wanted & rows_where(register.table, shared, Remarks())
        if not (rows := {name: row for name, row in self.keyed.others.items() if wanted[row]}):
            return []
        names, conditions = listed(map(quoted, rows), 20), list(lives[0].conditions)
        needed = [name for option, name in self.own.unit_columns.items() if not kind_of(option).optional]
        if lacking := [name for name in (*needed, *conditions, *self.own.where) if not register.table.has(name)]:
            self.remarks.warn(
                f"these units are only in the register, and get no advice, since it has no {quoted(lacking[0])}: "
                f"{names}",
                "only-in-register",
            )
            return []
        with blamed(register.origin):
            installed, ages = self._starts(log)
            shared_conditions = condition_columns(register.table, self.own, Remarks())
        now = days_at(log.as_of) if log.dated and isinstance(log.as_of, datetime) else np.inf
        rows = {name: row for name, row in rows.items() if not installed[row] > now}
        doubt = f"these units are only in the register, so they are advised from the others and their ages: {names}"
        first = min(days_at(life.installed) if isinstance(life.installed, datetime) else 0.0 for life in lives)
        if ageless := [
            quoted(name) for name, row in rows.items() if np.isnan(installed[row] if log.dated else ages[row])
        ]:
            taken = f"to have gone in with the first, on {log.when(first)}" if log.dated else "to be new"
            doubt += f". It gives no age for {listed(ageless)}: each is taken {taken}"
        self.remarks.warn(doubt, "only-in-register")
        starts, empty = np.nan_to_num(installed, nan=first).tolist(), np.empty(0)
        return [
            Life(
                name,
                empty,
                empty,
                date_at(starts[row]) if log.dated else starts[row],
                end=float(np.nan_to_num(ages[row])),
                conditions=self._conditions(name, shared_conditions),
            )
            for name, row in rows.items()
        ]

    def _starts(self, log: Log) -> tuple[Floats, Floats]:
        """For each row of the register: its installation, and its age by a column that is headed as the time is."""
        assert self.register
        table, column, unknown = self.register.table, self.installed, np.full(self.wanted.size, np.nan)
        if log.dated:
            others = log.entries.time.cells
            return dates_in(column.series, others, self.options.date_order, Remarks()) if column else unknown, unknown
        style = table.style_of(table.body[:1000].ravel(), self.options)
        installed = ages_in(column.series, style, Remarks()) if column and not column.mostly(is_date) else unknown
        if not table.has(log.time_name):
            return installed, unknown
        now = ages_in(table.column(log.time_name, "--time").series, style, Remarks())
        return installed, (now - np.nan_to_num(installed)).clip(0)

    def _place(self, option: str, unit: str) -> str:
        origin, column, row = self.places[option, unit]
        return origin + column.place(row)

    def _check_levels(self, lives: Sequence[Life]) -> None:
        options, named = self.options, [option for option in LEVELS if option in self.options.unit_columns]
        common = options.failure_level if isinstance(options.failure_level, int | float) else np.nan
        failure = np.array([common if life.failure_level is None else life.failure_level for life in lives])
        new = np.array(
            [options.initial_level if life.initial_level is None else life.initial_level for life in lives], float
        )
        first = np.array([life.reading[0] if life.age.size else np.nan for life in lives])
        trend = sum(np.sign(life.reading[-1] - life.reading[0]) for life in lives if life.age.size)
        sense = np.sign(trend or np.nansum(np.sign(failure - np.where(np.isnan(new), first, new))) or 1)
        if named and (wrong := np.flatnonzero(sense * (failure - new) <= 0)).size:
            at, more = wrong[0], f" (and {wrong.size - 1:,} more)" if wrong.size > 1 else ""
            raise InputError(
                f"{self._place(named[0], lives[at].unit)}{more}: unit {quoted(lives[at].unit)} would fail at "
                f"{failure[at]:g} and be new at {new[at]:g}, though the readings {'rise' if sense > 0 else 'fall'} "
                "with wear. Correct the cell"
            )
        for option, odd, what in (
            ("failure_level", sense * (first - failure) >= 0, "were past their failure levels at their first readings"),
            ("initial_level", sense * (new - first) > 0.4 * np.abs(failure - new), "read far better than new"),
        ):
            if option in named and odd.any():
                units = [lives[at].unit for at in np.flatnonzero(odd).tolist()]
                places = listed((f"{quoted(unit)} ({self._place(option, unit)})" for unit in units), 4)
                self.remarks.warn(f"these units {what}: {places}. Check those cells", "level-doubted")

    def _check_waits(self, values: Mapping[str, Mapping[str, float | str]], lives: Sequence[Life], log: Log) -> None:
        """A bare 5 is five days where the records have dates, and may well be meant as years."""
        bare = {unit: wait for unit, wait in values.get("max_interval", {}).items() if not isinstance(wait, str)}
        waits = np.concatenate([np.diff(life.age) for life in lives]) if bare else np.empty(0)
        if (waits > 0).any() and 20 * max(bare.values()) < (usual := float(np.median(waits[waits > 0]))):
            unit = max(bare, key=bare.__getitem__)
            raise InputError(
                f"{self._place('max_interval', unit)}: a bare {bare[unit]:g} is in "
                f"{log.time_name or 'the unit of time'}, and the units are read about every {usual:.0f}. Write it as "
                f"'{bare[unit]:g} years' or '{bare[unit]:g} months', or put that word in the heading"
            )


def _refuse_unknown(option: str, name: str, table: Table, register: Register | None) -> None:
    known = [column.name for each in (table, register and register.table) if each for column in each.columns[:50]]
    nowhere = f"in the records or in {register.origin}" if register else "of the records"
    more = "" if register else " For a column of an asset register, give --assets."
    if option == "failure_level":
        more += " For a grade, add --grades."
    raise InputError(
        f"{flag(option)}: {quoted(name)} is not a number, or a column {nowhere}. {suggest(name, known)}{more}"
    )


def _report_lost(option: str, name: str, remarks: Remarks) -> None:
    lost = f"in the fit, each unit had its own {flag(option)}, from column {quoted(name)}, and there is no such column"
    remedy = f"Give the register with --assets, or {flag(option)} with a column or a number"
    if option in LEVELS:
        raise InputError(f"{lost}. {remedy}")
    remarks.warn(f"{lost}, so all have the scenario's. {remedy}", "own-values-lost")


def _require_same_measure(option: str, column: Column, log: Log) -> None:
    ours, theirs = measure_in(column.heading), measure_in(log.entries.reading_name)
    if option in LEVELS and ours and theirs and ours != theirs:
        raise InputError(
            f"{flag(option)}: column {column.label} is in {ours}, and the readings in {theirs}. Convert one"
        )
