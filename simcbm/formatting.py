"""Numbers and names as people read them, for the terminal and the report alike."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

# Controls other than the line feed, the marks that override the direction of text, and halves of characters.
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_LONG = 1000
_PROPER_NAMES = {
    "inverse_gaussian": "inverse Gaussian",
    "two_phase": "two-phase",
    "two_phase_gamma": "two-phase gamma",
} | {name: name.title() for name in ("wiener", "paris", "weibull", "gompertz")}


@dataclass(frozen=True)
class Columns:
    """A table of text, by heading. Columns are right-aligned unless named in `left`; an empty one is not shown."""

    cells: Mapping[str, Sequence[str]]
    left: Sequence[str] = ()

    @property
    def headings(self) -> list[str]:
        return [heading for heading, cells in self.cells.items() if any(cells)]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(map(one_line, self.cells[heading]) for heading in self.headings), strict=True))


def number(value: float | None, digits: int = 4) -> str:
    """To this many significant digits, or to the unit if that is more. None is blank."""
    if value is None or math.isnan(value):
        return ""
    if value == 0 or not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def unit_for(typical: float, unit: str) -> tuple[float, str]:
    """A factor and a unit for times that are about so long. Thousands of days are better told in years."""
    return (1 / 365.25, "years") if unit == "days" and typical >= _LONG else (1.0, unit)


def duration(length: float, unit: str) -> str:
    """`unit` is in the plural."""
    factor, unit = unit_for(length, unit)
    return f"{setting(float(f'{factor * length:.3g}'))} {unit}"


def between(ends: Sequence[float] | None, digits: int = 4) -> str:
    return " to ".join(number(end, digits) for end in ends or ())


def joined(parts: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)


def counted(count: int, thing: str, things: str = "") -> str:
    return f"{count:,} {thing if count == 1 else things or f'{thing}s'}"


def sentence(text: str) -> str:
    """A remark, as it stands on a page."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) else ".")


def model_name(name: str) -> str:
    """As it is written in a sentence."""
    return _PROPER_NAMES.get(name, name)


def amount(value: float) -> str:
    """To three digits, which is all that a forecast has, or to two for a small sum."""
    digits = 3 if abs(value) >= 100 else 2
    return number(float(f"{value:.{digits}g}"), digits)


def percent(share: float | None, decimals: int = 1) -> str:
    return "" if share is None or math.isnan(share) else f"{round(100 * share, decimals) + 0.0:.{decimals}f}%"


def chance(share: float) -> str:
    """No forecast is good to the last tenth of a percent, or certain."""
    return "under 0.1%" if share < 0.001 else "over 99%" if share > 0.99 else percent(share, int(share < 0.1))


def fine_percent(share: float) -> str:
    """To three digits, however small: for a risk beside its limit."""
    return f"{100 * share:.3g}%"


def moment(value: float | date | str | None) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    return number(value) if value is None or isinstance(value, float) else str(value)


def on_or_at(when: float | date | None) -> str:
    """A moment, as it follows a verb."""
    return f"{'on' if isinstance(when, date) else 'at'} {moment(when)}"


def setting(value: Any) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    text = number(value, 6 if 0.999 < value < 1 else 4)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def settings(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {setting(value)}" for name, value in parameters.items() if value is not None)


def printable(text: str) -> str:
    """Users' text, with any character that would drive a terminal or reorder a line spelled out, as in `\\x1b`."""
    return _CONTROL.sub(lambda found: " " if found[0].isspace() else ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    """`printable`, for a name or a cell."""
    return printable(text).replace("\n", " ")


def flag(name: str) -> str:
    """The command line's option for an argument."""
    return f"--{name.replace('_', '-')}"


def with_unit(quantity: str, unit: str) -> str:
    """A unit may be a whole heading of the user's, with brackets of its own."""
    if not unit:
        return quantity
    return f"{quantity}: {unit}" if "(" in unit else f"{quantity} ({unit})"
