"""What a user may say about a plan. Each option is declared once, here, as a typed Python keyword.

That makes its flag, its choice on the page and its place in the signatures of `fit`, `advise` and `plan`. Its value
goes to the field of the same name in `RecordOptions`, `FitChoices` or `PlanJob`.
Nothing heavy is imported, as `--help` reads this.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import date, timedelta
from functools import wraps
from typing import Annotated, Any, Literal, ParamSpec, TypeAlias, TypedDict, TypeVar, get_args

from simcbm.errors import InputError, suggest

P = ParamSpec("P")
R = TypeVar("R")
FileKind: TypeAlias = Literal["measurements", "channels", "grades", "findings", "lifetimes", "dated", "undated"]
Names: TypeAlias = Sequence[str] | str | None
Given: TypeAlias = Mapping[str, Any]
"""The options' values by name. One that is absent, or None, was not given."""


@dataclass(frozen=True)
class Option:
    metavar: str | None
    """A word for each value that it takes, or None for a switch. The page offers the file's columns for "COL"."""
    help: str
    kind: type = str
    several: bool = False
    or_column: bool = False
    """Whether a column may be named in place of one value for all units."""
    suits: tuple[FileKind, ...] = ()
    """The page shows it only for a file of one of these kinds. With none, it suits all."""
    only_with: str = ""
    """The page shows it only once this other option is given."""
    label: str = ""
    """For the page, where the name would tell a planner too little."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """For the page to offer, each with any words that explain it. The job that takes the value checks it."""
    suggestions: tuple[str, ...] = ()
    on: bool = False
    """Whether a switch is on unless it is turned off."""
    name: str = ""
    """Of the flag and the page's choice, where that is not the keyword."""

    @property
    def size(self) -> int:
        """How many values it takes at a time."""
        return len((self.metavar or "").split())


Options: TypeAlias = Mapping[str, Option]
READINGS: tuple[FileKind, ...] = ("measurements", "channels", "grades", "findings")
_LAYOUTS = {
    "long": "a row for each reading",
    "unit-columns": "a column for each unit",
    "unit-rows": "a row for each unit",
    "lifetimes": "a row for each life",
    "log": "a row for each thing that happened to a unit",
    "tally": "a row for each age, with how many had failed",
}
_WEAR_MODELS = ("gamma", "inverse_gaussian", "wiener", "paris", "two_phase", "two_phase_gamma")
_MODELS = (*_WEAR_MODELS, "weibull", "lognormal", "exponential", "gompertz")
_ENCODINGS = ("utf-8", "utf-16", "cp1252", "cp1250", "cp1251", "gbk", "shift_jis")
_SPANS = ("30 days", "3 months", "6 months", "1 year")


def _column(help: str, **rest: Any) -> Option:
    return Option("COL", help, **rest)


def _cost(help: str, **rest: Any) -> Option:
    return Option("COST", help, float, or_column=True, **rest)


# fmt: off
class _Columns(TypedDict, total=False):
    unit: Annotated[Names, _column("The column that names the unit.", several=True)]
    time: Annotated[str | None, _column("The column of ages or dates.")]
    reading: Annotated[Names, _column("The column of readings, or one for each of many sensors.", several=True)]
    covariate: Annotated[Names, _column(
        "A column of a covariate, such as load or site. Add :arrhenius, :power or :category to choose its link.",
        several=True, label="Working condition")]
    installed: Annotated[str | None, _column("The column that says when each part went in. Ages count from it.")]
    replaced: Annotated[str | None, _column("The column that marks replacements.")]
    repaired: Annotated[str | None, _column("The column that marks the first reading after each repair.")]
    event: Annotated[str | None, _column("The column that says whether each unit failed.")]
    mode: Annotated[str | None, _column("The column of failure modes.", label="Failure mode", suits=("lifetimes",))]
    size: Annotated[str | None, _column(
        "The column of each unit's exposure, such as a pipe's length.", suits=("lifetimes",))]
    survivors: Annotated[str | None, _column(
        "For a tally: the column that counts the units that had not failed.", suits=("lifetimes",))]
    entry: Annotated[str | None, _column(
        "For lifetimes: the column of ages at which the records began.", suits=("lifetimes",))]
    count: Annotated[str | None, _column(
        "For lifetimes: the column that says how many units a row stands for.", suits=("lifetimes",))]
    last_working: Annotated[str | None, _column(
        "For lifetimes: when a unit that was found failed had last been seen working.", suits=("lifetimes",))]
    ignore: Annotated[Names, _column("Give this column no role.", several=True, label="Not used")]


class _Meaning(TypedDict, total=False):
    grades: Annotated[bool, Option(None, "The readings are an inspector's grades.")]
    grade_order: Annotated[Sequence[str | float] | str | None, Option(
        "GRADES", "All the grades, from best to worst, as in good,fair,poor. Default: from the records.")]
    ran_to_failure: Annotated[bool, Option(
        None, "Every unit failed at its last reading. The failure level is then learned.", suits=READINGS)]
    failed: Annotated[Sequence[str | float] | str | float | None, Option(
        "VALUE", "A value of the column of events that means a failure.", several=True, label="Means failed")]
    planned: Annotated[Sequence[str | float] | str | float | None, Option(
        "VALUE", "A value of the column of events that means a planned replacement.", several=True,
        label="Means planned")]
    since: Annotated[date | str | None, Option(
        "DATE", "For a log: when it began to be kept, or first-row.", suits=("lifetimes",))]
    until: Annotated[date | str | None, Option(
        "DATE", "For lifetimes: the day on which the units with no end were still working.", suits=("lifetimes",))]
    where: Annotated[Mapping[str, object] | Names, Option(
        "COL=VALUE", "Use only the rows with this value.", several=True, label="Only rows where")]
    missing: Annotated[Sequence[str | float] | str | float | None, Option(
        "VALUE", "A value that stands for no reading, such as 0 for not rated.", several=True, suits=READINGS,
        label="Means no reading")]
    keep_suspect: Annotated[bool, Option(None, "Use the readings that look wrong too.", suits=READINGS)]


class _Assets(TypedDict, total=False):
    assets: Annotated[Any, Option(
        "FILE", "An asset register, with a row for each unit: a file, or another sheet of the workbook. Any option may "
        "name its columns.", label="Asset register")]
    date: Annotated[str | None, _column("Where the time is a meter: the column of each row's date.", suits=READINGS)]
    usage: Annotated[float | str | None, Option(
        "X", "How far a meter runs in a day, or as in 40000/year. Default: each unit's own, from the dates.", float,
        or_column=True, suits=("undated",))]


class _Form(TypedDict, total=False):
    layout: Annotated[str | None, Option(
        "LAYOUT", "; ".join(f"{name}: {row}" for name, row in _LAYOUTS.items()) + ".", choices=_LAYOUTS)]
    date_order: Annotated[str | None, Option(
        "ORDER", "day-first or month-first, for dates such as 01/02/2024.",
        choices={"day-first": "", "month-first": ""})]
    decimal: Annotated[str | None, Option(
        "MARK", "point or comma, for numbers such as 1,234.", label="Decimal mark", choices={"point": "", "comma": ""})]
    encoding: Annotated[str | None, Option("NAME", "Of a text file, such as cp1251.", suggestions=_ENCODINGS)]
    sheet: Annotated[Names, Option("NAME", "A sheet of the workbook. Default: all that hold the table.", several=True)]


class _FailureLevel(TypedDict, total=False):
    """Python takes it by position too."""

    failure_level: Annotated[float | str | None, Option(
        "L", "The reading or grade at which a unit has failed. Default: a limit in the file.", or_column=True)]


class _InitialLevel(TypedDict, total=False):
    initial_level: Annotated[float | str | None, Option(
        "L", "What a new unit reads. Default: from the records.", float, or_column=True, suits=("measurements",))]


class _Model(TypedDict, total=False):
    models: Annotated[Names, Option(
        "NAME", "Only this wear model, such as gamma or two_phase, or lifetime distribution, such as weibull.",
        several=True, name="model", choices=dict.fromkeys(_MODELS, ""))]
    sensor: Annotated[str | type | None, Option(
        "NAME", "The gauge: student_t where it has outliers, or proportional. Default: Gaussian noise, or none.",
        suits=("measurements",), label="Gauge noise",
        choices={"student_t": "now and then far out", "proportional": "grows with the level"})]
    every: Annotated[int | None, Option(
        "N", "Fit one reading in N. Default: all, unless the increments are autocorrelated.", int,
        suits=("measurements", "channels"), label="Thin the readings")]
    expected_life: Annotated[Sequence[float] | None, Option(
        "LOW HIGH", "Where you are 90% sure that a typical life lies, apart from these records.", float)]
    pf_interval: Annotated[Sequence[float] | None, Option(
        "LOW HIGH", "For hit/miss inspections: where the typical time from a flaw being findable to failure lies.",
        float, suits=READINGS, label="P-F interval")]
    detection: Annotated[Sequence[float] | None, Option(
        "A50 A90", "For hit/miss inspections: the sizes that are found 50% and 90% of the time.", float,
        suits=("findings",))]
    false_alarm: Annotated[float | None, Option(
        "CHANCE", "For hit/miss inspections: of a find on a sound unit. Default: 0.01.", float, suits=("findings",))]


class _Failures(TypedDict, total=False):
    after_failure: Annotated[str | None, Option(
        "STATE", "What a repair leaves a unit as: new, old or partly. Default: the records weigh the three.",
        suits=("lifetimes",), label="A repair leaves it",
        choices={"new": "as new", "old": "as old as it was", "partly": "partly renewed"})]
    mode_cost: Annotated[Mapping[str, float] | Names, Option(
        "MODE=COST", "The cost of a failure in one mode, in place of --corrective-cost.", several=True,
        suits=("lifetimes",), label="Cost of a mode")]
    cost_by_size: Annotated[Names, Option(
        "WHICH", "preventive or corrective: that cost is for each unit of --size.", several=True,
        suits=("lifetimes",), choices={"preventive": "", "corrective": ""})]
    replace_with: Annotated[Mapping[str, float | str] | Names, Option(
        "COL=VALUE", "A covariate in which new units differ from those that they replace, such as material=PVC.",
        several=True, suits=("lifetimes",), label="New units have")]


class _Conditions(TypedDict, total=False):
    at: Annotated[Mapping[str, float | str] | Names, Option(
        "COL=VALUE", "The working conditions of use, such as temperature=40.", several=True,
        label="Conditions to plan for")]


class _Backtest(TypedDict, total=False):
    """As `plan` has it. For `fit` it is off unless it is asked for."""

    backtest: Annotated[bool, Option(None,
        "Forecast each unit from a fit to the others; or later failures from a fit to the earlier.", on=True)]


class _Costs(TypedDict, total=False):
    """Python takes these as one mapping, `costs`."""

    inspection_cost: Annotated[float, _cost("One inspection of one unit. Default: a placeholder.", suits=READINGS)]
    preventive_cost: Annotated[float, _cost("A planned replacement, with parts and labour. Default: a placeholder.")]
    corrective_cost: Annotated[float, _cost(
        "A replacement or repair after a failure, with the damage. Default: a placeholder.")]
    downtime_cost_rate: Annotated[float, _cost(
        "Each unit of time for which a failed unit stands. Default: a placeholder, or 0 if plan has the others.",
        suits=READINGS)]


class _Limits(TypedDict, total=False):
    max_interval: Annotated[str | float | timedelta | None, Option(
        "SPAN", "The longest time between two visits to a unit, such as 5y.", or_column=True,
        label="Longest interval", suggestions=("1 year", "5 years", "10 years"))]
    max_failure_probability: Annotated[float | str | None, Option(
        "P", "The most that the share of lives which end in failure may be, such as 0.01.", float, or_column=True,
        label="Most failures, as a share")]
    discount_rate: Annotated[float | str | None, Option(
        "R", "Such as 5%, which is for a year. Without dates, a bare number is for one unit of the records' time.")]


class _Systems(TypedDict, total=False):
    system: Annotated[str | None, Option(
        "COL", "The column that names each unit's system, such as its circuit or truck. Its units share visits.",
        or_column=True)]
    visit_cost: Annotated[float | str | None, _cost(
        "Paid once at each visit to a system, however many jobs it has.", only_with="system")]
    setup_cost: Annotated[float | str | None, _cost(
        "Paid once at a visit that replaces anything.", label="Set-up cost", only_with="system")]
    needs: Annotated[int | str | None, Option(
        "K", "How many of a system's units must work. Default: all.", int, or_column=True, label="Units needed",
        only_with="system")]
    outage_cost_rate: Annotated[float | str | None, _cost(
        "Each unit of time for which a system has fewer working units than it needs.", only_with="system")]
    replace_together: Annotated[bool, Option(
        None, "A system's units are only ever replaced all at once.", only_with="system")]


class _Programme(TypedDict, total=False):
    shutdown: Annotated[Sequence[date | str | float] | date | str | float | None, Option(
        "DATE", "A shutdown. Planned replacements are made only then.", several=True)]
    shutdown_every: Annotated[str | float | timedelta | None, Option(
        "SPAN", "The time between shutdowns, counted on from the last --shutdown.",
        suggestions=("6 months", "1 year", "4 years"))]
    budget: Annotated[float | None, Option(
        "COST", "The most for planned replacements in each year from the as-of date.", float, label="Budget a year")]
    years: Annotated[int | None, Option("N", "The programme's length. Default: by the units' life.", int)]
    max_jobs: Annotated[int | str | None, Option(
        "N", "The most inspections and replacements in one of the plan's periods, or as in 40/month.",
        label="Most jobs")]


class _Spares(TypedDict, total=False):
    lead_time: Annotated[str | float | timedelta | None, Option(
        "SPAN", "How long a spare takes to arrive, such as 10 weeks.", or_column=True, suggestions=_SPANS)]
    stock: Annotated[int | str | None, Option(
        "N", "The spares in hand, of each part. Default: none.", int, or_column=True)]
    part: Annotated[str | None, Option("COL", "The column that names each unit's spare part.", or_column=True)]
    service_level: Annotated[float | None, Option(
        "P", "The chance that the stock is to last until an order arrives. Default: 0.95.", float)]


class _Cycle(TypedDict, total=False):
    previous: Annotated[Any, Option(
        "DIR", "The last plan's folder. Its choices are the defaults, and this plan says what has changed.",
        label="Previous plan")]
    work_orders: Annotated[Any, Option(
        "FILE", "An export of the work orders. Completed replacements renew their units.")]
    work_order_column: Annotated[Mapping[str, str] | Names, Option(
        "ROLE=COL", "A column of the work orders, as in date=Finished. The roles are unit, date, status and work.",
        several=True, suits=("dated",), only_with="work_orders")]
    done: Annotated[Names, Option(
        "VALUE", "A status of the work orders that means a job was done.", several=True, suits=("dated",),
        label="Means done", only_with="work_orders")]
    renews: Annotated[Names, Option(
        "WORDS", "In the work orders, only jobs with these words put in a new unit.", several=True, suits=("dated",),
        label="Means a new unit", only_with="work_orders")]
    move_cost: Annotated[float | None, Option(
        "COST", "A job of the previous plan is moved only if that saves this much. Default: 1% of a replacement's "
        "cost, or 25% of an inspection's.", float, label="Cost of moving a job", only_with="previous")]


class _Window(TypedDict, total=False):
    as_of: Annotated[date | str | float | None, Option(
        "DATE", "The date to plan from, or today. Later readings are left out.", label="Plan as of",
        suggestions=("today",))]
    within: Annotated[str | float | timedelta | None, Option(
        "SPAN", "How far to look ahead, such as 30d or 6months. Default: by the units' life.", label="Look ahead",
        suggestions=_SPANS)]
# fmt: on


class RecordKeywords(_Columns, _Meaning, _Assets, _Form):
    pass


class FitKeywords(_InitialLevel, _Model, _Failures, _Conditions, RecordKeywords):
    pass


class AdviseKeywords(_Window, _FailureLevel, _InitialLevel, _Conditions, RecordKeywords):
    pass


class PlanKeywords(_Cycle, _Programme, _Spares, _Systems, _Limits, _Window, FitKeywords):
    pass


def _declared(*tables: type) -> dict[str, Any]:
    return {keyword: hint for table in tables for keyword, hint in table.__annotations__.items()}


def options_of(*tables: type) -> Options:
    declared = {keyword: hint.__metadata__[0] for keyword, hint in _declared(*tables).items()}
    return {option.name or keyword: option for keyword, option in declared.items()}


# By purpose, in the order of `--help` and of the page.
GROUPS: Mapping[str, Options] = {
    "Failure and the model": options_of(_FailureLevel, _InitialLevel, _Model, _Conditions, _Backtest),
    "Costs": options_of(_Costs),
    "Repeat failures and modes": options_of(_Failures),
    "Limits and discounting": options_of(_Limits),
    "Systems": options_of(_Systems),
    "Shutdowns, budget and crew": options_of(_Programme),
    "Spares": options_of(_Spares),
    "What to plan for": options_of(_Window),
    "From one plan to the next": options_of(_Cycle),
    "Which column is which": options_of(_Columns),
    "What the records mean": options_of(_Meaning),
    "Registers and meters": options_of(_Assets),
    "How the file is written": options_of(_Form),
}
OPTIONS: Options = {name: option for group in GROUPS.values() for name, option in group.items()}
COST_OPTIONS = options_of(_Costs)
RECORD_OPTIONS = options_of(RecordKeywords)
FIT_OPTIONS = {**options_of(_FailureLevel, FitKeywords, _Costs), "backtest": replace(OPTIONS["backtest"], on=False)}
ADVISE_OPTIONS = {
    name: replace(option, help=re.sub(r"Default: .*", "Default: as in the fit.", option.help))
    if name in ("failure_level", "initial_level", *COST_OPTIONS)
    else option
    for name, option in options_of(AdviseKeywords, _Costs).items()
}
PLAN_OPTIONS = options_of(_FailureLevel, PlanKeywords, _Costs, _Backtest)


def with_keywords(table: type) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """For a function that takes `**options: Unpack[table]`: spell them out in its signature and its help."""
    declared = _declared(table)

    def decorated(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        parameters = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        lines = [inspect.getdoc(function) or "", ""]
        for keyword, hint in declared.items():
            kind, option = get_args(hint)
            default = None if option.metavar else option.on
            parameters.append(inspect.Parameter(keyword, _BY_NAME, default=default, annotation=kind))
            lines.append(textwrap.fill(f"{keyword}: {option.help}", 116, subsequent_indent="    "))
        known = [each.name for each in parameters]

        @wraps(function)
        def checked(*args: P.args, **keywords: P.kwargs) -> R:
            if wrong := next((name for name in keywords if name not in known), None):
                hint = suggest(wrong, known)
                raise TypeError(f"{function.__name__}() got an unexpected keyword argument '{wrong}'. {hint}")
            return function(*args, **keywords)

        checked.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        checked.__annotations__ = {each.name: each.annotation for each in parameters}
        checked.__annotations__["return"] = signature.return_annotation
        checked.__doc__ = "\n".join(lines)
        return checked

    return decorated


_BY_NAME = inspect.Parameter.KEYWORD_ONLY
_KEYWORDS = {name: keyword for keyword, name in zip(_declared(PlanKeywords), options_of(PlanKeywords), strict=True)}
_PACE = re.compile(r"\s*[\d.,]+[^/]*(/| per | a )\s*[a-z]+\s*", re.IGNORECASE)
_SPAN = re.compile(r"\s*[\d.]+(e\+?\d+)?\s*[a-z]*\s*", re.IGNORECASE)


def settled(given: Given) -> dict[str, Any]:
    """Any front end's values, as the jobs take them: by keyword, and without those that were not given.

    The costs are gathered in `costs`. An option that names a column in place of a value moves to `unit_columns`.
    """
    values = {_KEYWORDS.get(name, name): value for name, value in given.items() if value is not None}
    stated = values.pop("costs", {})
    if wrong := next((name for name in stated if name not in COST_OPTIONS), None):
        raise InputError(f"there is no cost '{wrong}'. {suggest(wrong, COST_OPTIONS)}")
    values |= stated
    columns = dict(values.get("unit_columns", {}))
    for name in [name for name in values if name in OPTIONS]:
        option = OPTIONS[name]
        if isinstance(values[name], str) and (option.or_column or option.metavar == "L"):
            if option.metavar not in ("SPAN", "COL"):
                with suppress(ValueError):
                    values[name] = float(values[name])
            if option.or_column and _names_a_column(name, values):
                columns[name] = values.pop(name)
    costs = {name: values.pop(name) for name in COST_OPTIONS if name in values}
    return values | {"costs": costs, "unit_columns": columns}


def unsettled(given: Given) -> dict[str, Any]:
    """The other way, for a plan's options alone: by name, with the costs and the columns among them."""
    values = {**given, **given.get("costs", {}), **given.get("unit_columns", {})}
    return {name: values[key] for name in PLAN_OPTIONS if values.get(key := _KEYWORDS.get(name, name)) is not None}


def _names_a_column(name: str, values: Given) -> bool:
    if not isinstance(values[name], str):
        return False
    if name == "usage":
        return not _PACE.fullmatch(values[name])
    if name == "failure_level":
        return not (values.get("grades") or values.get("grade_order"))
    return not (OPTIONS[name].metavar == "SPAN" and _SPAN.fullmatch(values[name]))


def filled(holder: type[R], given: Given, **rest: Any) -> R:
    """A dataclass, from the settled values that have its fields' names."""
    names = {each.name for each in fields(holder)}  # type: ignore[arg-type]
    return holder(**{name: value for name, value in given.items() if name in names} | rest)
