"""A control for each option, in the command line's own words, and a question for each refusal that names one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simcbm.api.labels import label_of
from simcbm.api.options import Option
from simcbm.api.previewing import LINKS, ColumnGlimpse, Preview
from simcbm.web.choices import PAGE_OPTIONS, ROLES, Choices, column_in

_WORDS = {
    "log-linear": "log-linear: a steady factor",
    "power": "power: a load or a voltage",
    "arrhenius-celsius": "arrhenius: a temperature in °C",
    "arrhenius-kelvin": "arrhenius: a temperature in K",
    "arrhenius-fahrenheit": "arrhenius: a temperature in °F",
    "category": "category: each value apart",
}
_MOST_PAIRS = 60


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

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def help(self) -> str:
        """Less what only a terminal needs, and what the page says once for all the costs."""
        return re.sub(r" (Add :[^.]*|Default: a placeholder)\.", "", self.option.help)

    @property
    def suggestions(self) -> Sequence[str]:
        return [*self.option.suggestions, *self.offers]


def field_for(name: str, choices: Choices, preview: Preview, problem: str = "", question: str = "") -> Field:
    """For a `question`, only what could answer it is offered."""
    option, glimpse, columns = PAGE_OPTIONS[name], preview.glimpse, preview.glimpse.columns
    named = [column for column in columns if f"'{column.title}'" in question]
    offers = {value: f"{value}: {words}" if words else value for value, words in option.choices.items()}
    closed = bool(offers)
    if name in ROLES:
        free = [each for each in columns if each in named or (choices.role_of(each.name) or each.job) in ("", name)]
        offers = {column.name: column.title for column in (free if question else columns)}
        linked = {column_in(each): each for each in choices[name]}
        offers = {linked.get(value, value): words for value, words in offers.items()}
        closed = len(columns) >= glimpse.shape[1]
    elif name == "failure_level" and glimpse.records and (scale := glimpse.records.scale) and not scale.findings:
        offers, closed = {label: label for label in scale.labels[1:]}, True
    elif option.or_column:
        offers = {column.name: column.title for column in columns if not column.job}
    elif name == "sheet":
        offers, closed = {sheet: sheet for sheet in glimpse.sheets}, True
    elif name == "failed":
        events = [column for column in columns if column.job == "event"] or named
        offers = {value: value for column in events for value in column.values}
    elif option.metavar == "COL=VALUE":
        conditions = list(map(column_in, choices["covariate"]))
        fitting = [column for column in columns if name == "where" or column.name in conditions]
        offers = _pairs([column for column in named if column in fitting and column.values] or fitting)
    if closed or option.several:
        offers |= {each: each for each in choices[name] if each not in offers}
    unit = preview.time_unit if option.metavar == "LOW HIGH" else ""
    example = "2024-01-31" if option.metavar == "DATE" and (not glimpse.records or glimpse.records.dated) else ""
    return Field(name, option, choices[name], offers, closed, choices.slips.get(name, problem), example, unit)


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
