"""A control for each option, in the command line's own words, and a question for each refusal that names one."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

from simcbm.api.labels import label_of
from simcbm.api.options import Option
from simcbm.api.previewing import LINKS, ColumnGlimpse, Preview
from simcbm.web.choices import FILE_OPTIONS, ONE_UNLESS_ASKED, PAGE_OPTIONS, ROLES, Choices, column_in

_WORDS = {
    "log-linear": "log-linear: a steady factor",
    "power": "power: a load or a voltage",
    "arrhenius-celsius": "arrhenius: a temperature in °C",
    "arrhenius-kelvin": "arrhenius: a temperature in K",
    "arrhenius-fahrenheit": "arrhenius: a temperature in °F",
    "category": "category: each value apart",
}
_MOST_PAIRS = 60
# Besides those that take a number or a column.
_OF_THE_REGISTER_TOO = ("covariate", "installed")


@dataclass(frozen=True)
class Field:
    name: str
    option: Option
    chosen: Sequence[str]
    offers: dict[str, str]
    """Values, each with the words for it."""
    closed: bool
    """Whether the offers are all that could be chosen."""
    problem: str
    example: str
    unit: str
    in_workbook: bool = False
    """Whether a second table could be a sheet of the file that is open."""

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def help(self) -> str:
        """Less what only a terminal needs, and what the page says once for all the costs."""
        words = self.option.help.replace("folder", "workbook or zip file") if self.is_file else self.option.help
        return re.sub(r" (Add :[^.]*|Default: a placeholder)\.", "", words)

    @property
    def suggestions(self) -> Sequence[str]:
        return [*self.option.suggestions, *self.offers]

    @property
    def is_file(self) -> bool:
        return self.name in FILE_OPTIONS

    @property
    def several(self) -> str:
        """The words that ask for more columns than one, where one is usual."""
        return ONE_UNLESS_ASKED.get(self.name, "")

    @property
    def cleared(self) -> str:
        """The change that clears it."""
        return json.dumps({"clear": [self.name]})


def field_for(name: str, choices: Choices, preview: Preview, problem: str = "", question: str = "") -> Field:
    """For a `question`, only what could answer it is offered."""
    option, glimpse, columns = PAGE_OPTIONS[name], preview.glimpse, preview.glimpse.columns
    if name in FILE_OPTIONS:
        chosen = [choices.files[name].name] if name in choices.files else []
        return Field(name, option, chosen, {}, False, problem, "", "", name == "assets" and len(glimpse.sheets) > 1)
    if option.or_column or option.metavar == "COL=VALUE" or name in _OF_THE_REGISTER_TOO:
        own = {column.name for column in columns}
        columns = [*columns, *(each for each in glimpse.registered if each.name == each.title and each.name not in own)]
    named = [column for column in columns if f"'{column.title}'" in question]
    offers = {value: f"{value}: {words}" if words else value for value, words in option.choices.items()}
    closed = bool(offers)
    if name in ROLES:
        free = [each for each in columns if each in named or (choices.role_of(each.name) or each.job) in ("", name)]
        offers = {column.name: column.title for column in (free if question else columns)}
        linked = {column_in(each): each for each in choices[name]}
        offers = {linked.get(value, value): words for value, words in offers.items()}
        closed = len(glimpse.columns) >= glimpse.shape[1]
    elif name == "failure_level" and glimpse.records and (scale := glimpse.records.scale) and not scale.findings:
        offers, closed = {label: label for label in scale.labels[1:]}, True
    elif option.or_column:
        offers = {column.name: column.title for column in columns if not column.job}
    elif name == "sheet":
        offers, closed = {sheet: sheet for sheet in glimpse.sheets}, True
    elif name in ("failed", "planned"):
        events = [column for column in columns if column.job == "event"] or named
        offers = {value: value for column in events for value in column.values}
    elif option.metavar == "COL=VALUE":
        conditions = list(map(column_in, choices["covariate"]))
        fitting = [column for column in columns if name == "where" or column.name in conditions]
        offers = _pairs([column for column in named if column in fitting and column.values] or fitting)
    if closed or option.several:
        offers |= {each: each for each in choices[name] if each not in offers}
    problem = choices.slips.get(name, problem)
    return Field(name, option, choices[name], offers, closed, problem, _example(option, preview), _unit(name, preview))


def _example(option: Option, preview: Preview) -> str:
    if option.metavar == "DATE" and (not preview.records or preview.records.dated or preview.records.metered):
        return "such as 2024-01-31"
    if option.or_column and option.metavar != "COL":
        return "a span or a column" if option.metavar == "SPAN" else "a number or a column"
    return ""


def _unit(name: str, preview: Preview) -> str:
    if name.endswith("_cost_rate") and preview.time_unit:
        return f"for each {preview.time_unit.removesuffix('s')}"
    return preview.time_unit if PAGE_OPTIONS[name].metavar == "LOW HIGH" else ""


def links_for(choices: Choices) -> dict[str, dict[str, str]]:
    """For each working condition, the ways in which it might act."""
    return {
        column: {column: "Automatic"} | {f"{column}:{link}": _WORDS.get(link, link) for link in LINKS}
        for column in map(column_in, choices["covariate"])
    }


def _pairs(columns: Sequence[ColumnGlimpse]) -> dict[str, str]:
    """The columns with the fewest values come first, as they are the likeliest to tell kinds of row apart."""
    pairs: dict[str, str] = {}
    for column in sorted(columns, key=lambda column: len(column.values)):
        if column.job not in ("time", "reading") and 1 < len(column.values) <= _MOST_PAIRS - len(pairs):
            pairs |= {f"{column.name}={value}": f"{column.title} is {value}" for value in column.values}
    return pairs
