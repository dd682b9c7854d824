"""A fit to grades or to hit/miss inspections, as it is shown: in the user's own words for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypedDict

import numpy as np

from simcbm.fitting.design import time_name_of
from simcbm.fitting.grades.analysis import GradedAnalysis
from simcbm.fitting.wear_fit import WearFit
from simcbm.formatting import percent
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Grades
from simcbm.models.sensors.grades import EDGE
from simcbm.sections import Column, Picture, Section, Table, Where

_MOST_POINTS, _VISITS_A_POINT = 12, 40


class Shares(TypedDict):
    """Plain data, as `fitting.details.Details` is. For each of `labels`, the share of it or worse at each age."""

    time_name: str
    labels: list[str]
    age: list[float]
    seen: list[list[float]]
    fitted: list[list[float]]


def shares_by_age(analysis: GradedAnalysis) -> Shares:
    moves, rows = analysis.moves, range(1, analysis.moves.counts.size)
    count = int(np.clip(moves.age.size // _VISITS_A_POINT, 3, _MOST_POINTS))
    groups = np.array_split(np.argsort(moves.age, kind="stable"), count)
    return Shares(
        time_name=time_name_of(analysis.records, analysis.best.sample.design),
        labels=[moves.labels[row] for row in rows],
        age=[float(moves.age[group].mean()) for group in groups],
        seen=[[float((moves.answer[group] >= row).mean()) for group in groups] for row in rows],
        fitted=[[float(moves.foreseen[group, row:].sum(axis=1).mean()) for group in groups] for row in rows],
    )


def _age_at(model: Degradation, level: float) -> float:
    """At which half the typical units have reached the level."""
    if level <= model.initial_level:
        return 0.0
    return model.model_copy(update={"failure_level": level, "unit_rate_sd": 0.0}).median_life()


@dataclass(frozen=True)
class GradedFit(WearFit):
    analysis: GradedAnalysis

    @property
    def assurance(self) -> str:
        if self.records.scale and self.records.scale.findings:
            return "How long a unit lasts after a find rests on your P-F interval, which the records cannot test."
        return super().assurance

    def _evidence(self) -> list[Section]:
        caption = "The share of inspections that gave each result or worse. Dots are the records, and lines the fit."
        text = "Each inspection was forecast from the unit's age and its earlier ones."
        picture = Picture(caption, self._plot("fitted_model"), 3.5)
        return [*self._grades(), Section("The fit and the records", text, self._moves(), [picture])]

    def _pictures(self) -> tuple[list[Picture], list[Picture]]:
        return [], []

    def _backtest_pictures(self) -> list[Picture]:
        return []

    @cached_property
    def _details(self) -> Mapping[str, Any]:
        return shares_by_age(self.analysis)

    def _grades(self) -> list[Section]:
        """The best grade has no beginning. An age is that at which half the typical units have reached a grade."""
        best, counts, time = self.analysis.best, self.analysis.moves.counts, self.records.time_name
        if not isinstance(sensor := best.sensor, Grades):
            return []
        model, rows, edges = best.degradation, counts.size, sensor.edges[: counts.size - 1]
        last = sensor.answers[rows - 1] + (" or worse" if len(sensor.answers) > rows else "")
        ages = [_age_at(model, edge) for edge in edges]
        columns = [
            Column("Grade", [*sensor.answers[: rows - 1], f"{last} (failed)"]),
            Column("Inspections", counts.tolist()),
            Column("Begins at level", [None, *edges], short="Begins\nat level"),
            Column("95% interval", [best.intervals().get(f"{EDGE}{row}") for row in range(rows)], where=Where.TEXT),
            Column(f"Typical age then ({time})", [None, *ages], short=f"Typical age\nthen ({time})"),
        ]
        text = "Grades have no unit, so the level is set to run from 0, when new, to 1, where the failure grade begins."
        return [Section("The grades", text, Table(columns), where=Where.ALL, sheet="Grades")]

    def _moves(self) -> Table:
        moves = self.analysis.moves
        last = moves.counts.size - 1
        rows = [row for row in range(last) if (moves.before == row).any()]
        worse, worst = ([moves.after(row, max(row + 1, least)) for row in rows] for least in (0, last))
        columns = [
            Column("After", [moves.labels[row] for row in rows]),
            Column("Inspections", [int(count) for count, _, _ in worse]),
        ]
        for name, shares in {"Worse": worse, "Failed": worst}.items() if last > 1 else [("Worse", worse)]:
            columns.append(Column(f"{name}:\nforecast", [forecast for _, forecast, _ in shares], percent))
            columns.append(Column(f"{name}:\nseen", [seen for _, _, seen in shares], percent))
        return Table(columns)
