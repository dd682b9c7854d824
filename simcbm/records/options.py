"""What the user says about how to read a file."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from simcbm.errors import InputError
from simcbm.records.history import Told
from simcbm.records.remarks import quoted
from simcbm.records.scale import Scale

FAILURE_LAYOUTS = LIFETIMES, LOG, TALLY = "lifetimes", "log", "tally"
LAYOUTS = ("long", "unit-columns", "unit-rows", *FAILURE_LAYOUTS)
DATE_ORDERS = ("day-first", "month-first")
_COLUMNS: tuple[str, ...] = ("time", "reading", "replaced", "repaired", "installed", "event", "entry", "count")
_COLUMNS += ("last_working", "mode", "survivors", "date")
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
# As an as-of time: today for records with dates, and none for others.
TODAY_IF_DATED = object()


@dataclass(frozen=True)
class RecordOptions:
    """Columns go by their headings, or their numbers from 1. docs/reference/records.md says what each option means."""

    unit: tuple[str, ...] = ()
    time: str | None = None
    reading: str | None = None
    replaced: str | None = None
    repaired: str | None = None
    installed: str | None = None
    where: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    """For each column, the values of the rows to keep."""
    keep_suspect: bool = False
    missing: tuple[str, ...] = ()
    """The values that stand for no reading."""
    layout: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: tuple[str, ...] = ()
    as_of: object = None
    """A date, or a time on the file's own clock. Later rows are left out."""
    event: str | None = None
    failed: tuple[str, ...] = ()
    """The values of `event` that mean a failure."""
    entry: str | None = None
    count: str | None = None
    last_working: str | None = None
    until: str | None = None
    covariate: tuple[str, ...] = ()
    """Each is a column, or COL:LINK."""
    known_covariates: tuple[str, ...] = ()
    """Those of a scenario, which are read where the file has them."""
    channels: tuple[str, ...] = ()
    """The columns of readings, where several are named. `reading` is then None."""
    known_channels: tuple[str, ...] = ()
    """Those of a scenario's health index, which the file must have."""
    grades: bool = False
    grade_order: tuple[str, ...] = ()
    """From best to worst."""
    scale: Scale | None = None
    """The answers of a scenario's sensor. Only the package gives it."""
    ran_to_failure: bool = False
    ignore: tuple[str, ...] = ()
    """Columns that are to have no job."""
    planned: tuple[str, ...] = ()
    """The values of `event` that mean a planned replacement."""
    mode: str | None = None
    survivors: str | None = None
    """The column that counts the units which had not failed, beside an `event` that counts those which had."""
    since: str | None = None
    """When a log began to be kept."""
    size: str | None = None
    assets: object = None
    """The asset register, in any form that records may take."""
    unit_columns: Mapping[str, str] = field(default_factory=dict)
    """By the name of an option that takes a number or a column, the column that it was given."""
    failure_level: float | str | None = None
    initial_level: float | None = None
    """As the user gives them for all units. They are checked against those of each unit."""
    known_columns: Mapping[str, str] = field(default_factory=dict)
    """Those of a scenario's fit, as in `unit_columns`. They are read where the records or the register have them."""
    common_values: Mapping[str, float] = field(default_factory=dict)
    """By option, a value that every unit is to have as its own."""
    usage: float | str | None = None
    """How far every unit's meter runs: in a day, or as in 900/week."""
    date: str | None = None
    """Where `time` is a meter, the column of each row's date."""
    told: Told = field(default_factory=Told)
    """What a scenario's fit was told. Only the package gives it."""

    def __post_init__(self) -> None:
        _require_among("--layout", self.layout, LAYOUTS)
        _require_among("--date-order", self.date_order, DATE_ORDERS)
        _require_among("--decimal", self.decimal, DECIMAL_MARKS)

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "RecordOptions":
        """From the arguments of a public function or a command, in any form that those accept."""
        given = {each.name: arguments[each.name] for each in fields(cls) if arguments.get(each.name) is not None}
        readings = tuple(dict.fromkeys(map(str, several(given.pop("reading", ())))))
        if readings:
            given |= {"reading": readings[0]} if len(readings) == 1 else {"channels": readings}
        for name in given.keys() & {*_COLUMNS, "until", "since", "size"}:
            given[name] = str(given[name])
        for name in given.keys() & {"unit", "sheet", "failed", "planned", "covariate", "ignore", "missing"}:
            given[name] = tuple(dict.fromkeys(map(str, several(given[name]))))
        if isinstance(order := given.get("grade_order", ()), str):
            order = order.split(";" if ";" in order else ",")
        given["grade_order"] = tuple(str(label).strip() for label in several(order))
        given["where"] = _conditions(given.get("where", ()))
        return cls(**given)

    @property
    def metered(self) -> bool:
        """Whether the times are a meter's, and jobs are to have dates."""
        return self.date is not None or self.usage is not None or "usage" in {**self.known_columns, **self.unit_columns}

    @property
    def graded(self) -> bool:
        """Whether the readings are answers, and not measurements."""
        return bool(self.grades or self.grade_order or self.scale)

    @property
    def headings(self) -> list[str]:
        """Of every column that is named."""
        conditions = (text.rsplit(":", 1)[0] for text in self.covariate)
        named = *self.unit, *(getattr(self, name) for name in _COLUMNS), *self.where, *self.ignore, *conditions
        named += tuple(self.unit_columns.values()) if self.assets is None else ()
        named += self.channels or self.known_channels
        return [name for name in named if name is not None]


def several(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _conditions(where: Any) -> dict[str, tuple[Any, ...]]:
    if isinstance(where, Mapping):
        return {str(column): several(values) for column, values in where.items()}
    conditions: dict[str, tuple[Any, ...]] = {}
    for condition in several(where):
        column, equals, value = (part.strip() for part in str(condition).partition("="))
        if not (column and equals):
            raise InputError(f"--where {quoted(condition)}: write COL=VALUE, such as --where quantity=wear")
        conditions[column] = (*conditions.get(column, ()), value)
    return conditions


def _require_among(option: str, value: str | None, allowed: Collection[str]) -> None:
    if value is not None and value not in allowed:
        raise InputError(f"{option} must be one of {', '.join(map(quoted, allowed))}, not {quoted(value)}")
