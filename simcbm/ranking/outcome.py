"""What a run or a sweep yields. It becomes plain rows only to leave the program."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias

from simcbm.errors import Notice, as_notice

Row: TypeAlias = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Result:
    """One policy's. The fields are docs/reference/results.md's columns; `point` and `measures` each hold several."""

    point: Mapping[str, Any] = field(default_factory=dict)
    """In a sweep, the value of each varied key."""
    policy: str
    kind: str
    parameters: dict[str, Any]
    cost_rate: float | None
    total_cost: float | None
    std_error: float
    ci_low: float
    ci_high: float
    exact_cost_rate: float | None
    exact_total_cost: float | None
    lower_bound: float | None
    gap_to_bound: float | None
    histories: int
    seed: int
    measures: Mapping[str, float | None]
    """The problem's own columns."""
    rank: int
    too_close_to_next: bool
    baseline: str
    saving: float
    saving_std_error: float
    fit_cost_low: float | None = None
    fit_cost_median: float | None = None
    fit_cost_high: float | None = None
    known_model_cost: float | None = None
    uncertainty_cost: float | None = None
    uncertainty_cost_std_error: float | None = None
    bound_model: str | None = None

    @property
    def long_run(self) -> bool:
        return self.total_cost is None

    @property
    def cost(self) -> float:
        return self.cost_rate or self.total_cost or 0.0

    @property
    def rate(self) -> float | None:
        """The cost for each unit of time. For a discounted total, the steady one that has the same present value."""
        return self.cost_rate if self.long_run else self.measures.get("equivalent_cost_rate")

    @property
    def risk(self) -> float:
        """The share of cycles that end in failure, exactly where that is known."""
        return self.measures.get("exact_failure_probability") or self.measures.get("failure_probability") or 0.0

    @property
    def meets_limits(self) -> bool:
        return bool(self.measures.get("meets_risk_limit", True))

    @property
    def exact(self) -> float | None:
        return self.exact_cost_rate if self.long_run else self.exact_total_cost

    @property
    def parts(self) -> dict[str, float]:
        """What the cost splits into, by name."""
        suffix = "_cost_rate" if self.long_run else "_cost"
        return {key.removesuffix(suffix): value or 0 for key, value in self.measures.items() if key.endswith(suffix)}


_GROUPS = ("point", "measures")
# These are left out of the rows where no result has them.
_OPTIONAL = [each.name for each in fields(Result) if each.default is None]
_COLUMNS = [each.name for each in fields(Result) if each.name not in _GROUPS]


@dataclass(frozen=True)
class Outcome:
    results: Sequence[Result]
    """Cheapest first, but any that break a limit last; in a sweep, point by point."""
    scenario: dict[str, Any]
    """The resolved tables."""
    notes: list[str]
    """Warnings that belong with the result."""
    details: dict[str, Any]
    """Plain JSON data beyond the rows, by topic, from which the report is drawn."""
    command: str = ""
    """The command line that reproduces it, where there is one."""

    @property
    def best(self) -> Result:
        return self.results[0]

    @property
    def varied(self) -> list[str]:
        """Empty for a single run."""
        return list(self.details.get("varied", ()))

    @property
    def about(self) -> dict[str, Any]:
        """All but the results, as it is stored."""
        kinds = [[notice.code, notice.key] for notice in map(as_notice, self.notes)]
        about = {"scenario": self.scenario, "command": self.command, "details": self.details}
        return about | {"notes": self.notes, "note_kinds": kinds}

    @property
    def rows(self) -> list[Row]:
        rows: list[Row] = [{} for _ in self.results]
        absent = {name for name in _OPTIONAL if all(getattr(result, name) is None for result in self.results)}
        for row, result in zip(rows, self.results, strict=True):
            for name, value in vars(result).items():
                if name in _GROUPS:
                    row |= value
                elif name not in absent:
                    row[name] = value
        return rows


def outcome_from(rows: Iterable[Row], about: Mapping[str, Any]) -> Outcome:
    """From the `rows` and the `about` of an outcome that left the program."""
    varied = about["details"].get("varied", ())

    def result(row: Row) -> Result:
        columns: Row = {name: row.get(name) for name in _COLUMNS}
        measures = {key: value for key, value in row.items() if key not in columns and key not in varied}
        return Result(point={key: row[key] for key in varied}, measures=measures, **columns)

    kinds = about.get("note_kinds") or [("stored-note", "")] * len(about["notes"])  # the first release stored none
    notes: list[str] = [
        Notice(code, note.removeprefix(f"{key}: "), key)
        for note, (code, key) in zip(about["notes"], kinds, strict=True)
    ]
    return Outcome([*map(result, rows)], about["scenario"], notes, about["details"], about.get("command", ""))
