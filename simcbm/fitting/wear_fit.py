"""A fit of degradation models, as it is shown and stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simcbm.fitting.analysis import Analysis, effects_in
from simcbm.fitting.details import fit_details
from simcbm.fitting.doubts import TIE, tied
from simcbm.fitting.effect_tables import at_reference, effect_columns, effect_sections
from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.fit import Fit, score_columns
from simcbm.fitting.forecast import Band
from simcbm.fitting.lifetimes.result import LifetimeFit
from simcbm.fitting.scenario_text import wear_scenario
from simcbm.formatting import between, counted, joined, model_name, number, percent, settings
from simcbm.sections import Column, Picture, Plot, Section, Table, Where


@dataclass(frozen=True)
class WearFit(Fit):
    analysis: Analysis

    subject = "Degradation models"
    costs_needed = "preventive_cost", "corrective_cost", "inspection_cost", "downtime_cost_rate"

    @cached_property
    def sudden(self) -> LifetimeFit | None:
        return LifetimeFit(self.analysis.sudden) if self.analysis.sudden else None

    @property
    def failure_reading(self) -> float:
        return self.analysis.best.sample.failure_reading

    @property
    def effects(self) -> list[FittedEffects]:
        return effects_in(self.analysis)

    @property
    def life(self) -> Band:
        return self.analysis.outlook.life

    @property
    def size(self) -> str:
        return f"{counted(self.analysis.readings, 'reading')} of {counted(self.units, 'unit')}"

    @property
    def verdict(self) -> list[str]:
        analysis, candidate = self.analysis, self.analysis.best.candidate
        features = {
            "a power-law time scale": candidate.power_time,
            "a unit random effect": candidate.unit_effects,
            "sensor noise": candidate.sensor_noise,
        }
        extras = joined([words for words, present in features.items() if present])
        low, median, high = (number(life, 3) for life in self.life)
        opening = "If it did not fail suddenly, then over" if analysis.sudden else "Over"
        verdict = [
            f"{opening} all the models, a new unit's median life{at_reference([analysis.effects])} is {median}; "
            f"90% of lives are from {low} to {high}.",
            f"Of that variance, {percent(analysis.outlook.doubt_of_model, 0)} is uncertainty about the model and its "
            "parameters, which more or older units would cut.",
            f"Time: {self.records.time_name}. The {self.size} are fitted best by the {model_name(candidate.name)} "
            f"model{extras and f', with {extras}'}. "
            f"It has {percent(analysis.weights[0], 0)} of the weight in forecasts.",
        ]
        return [*verdict, self.assurance] if analysis.backtest and analysis.backtest.readings else verdict

    @property
    def assurance(self) -> str:
        if (tested := self.analysis.backtest) is None:
            return "No backtest was run, so the forecasts are untested."
        readings, *times = (each.sentence() if each.score.forecasts else "" for each in tested.scored)
        if found := [sentence for sentence in (readings, next(filter(None, times), "")) if sentence]:
            return f"In a backtest, 90% forecasts held {'. They held '.join(found)}."
        return "The records are too few to test the forecasts on."

    @property
    def sections(self) -> list[Section]:
        text = "How the wear goes on decides the life of a typical unit. A weight is a posterior probability."
        band, residuals = self._pictures()
        return [
            *self._evidence(),
            *effect_sections(self.effects),
            Section("Parameter and model uncertainty", text, self._outlook(), band),
            Section(f"The best model: {self.analysis.best.candidate.name}", "", self._parameters(), residuals, True),
            *self._backtest(),
            Section(
                "Every model tried",
                f"A lower AIC is better. A model within {TIE} of the best is tied with it (=). Forecasts mix the "
                "models by weight.",
                self._models(),
                folded=True,
                where=Where.ALL,
                sheet="Fit",
            ),
            *(self.sudden.sections if self.sudden else []),
        ]

    def _evidence(self) -> list[Section]:
        """On what the sensor gives, where that is more than a measurement."""
        return []

    def _pictures(self) -> tuple[list[Picture], list[Picture]]:
        """Of all the models, and of the best."""
        band = Picture("A new unit's forecast over the readings.", self._plot("fitted_model"), 3.5)
        caption = "Residuals. A trend or a funnel is a sign of the wrong model."
        return [band], [Picture(caption, self._plot("residuals"), 3.5)]

    def _plot(self, name: str) -> Plot:
        return Plot(name, lambda: self._details)

    def _outlook(self) -> Table:
        shapes = self.analysis.outlook.shapes
        return Table(
            [
                Column("If the wear", [shape.name for shape in shapes]),
                Column("Weight", [shape.weight for shape in shapes], lambda share: percent(share, 0)),
                Column("Typical life", [shape.typical_life.median for shape in shapes]),
                Column("90% interval", [(shape.typical_life.low, shape.typical_life.high) for shape in shapes]),
            ]
        )

    def _parameters(self) -> Table:
        best = self.analysis.best
        intervals = [ends or () for ends in best.intervals().values()]
        return Table(
            [
                Column("Parameter", list(best.parameters)),
                Column("Estimate", list(best.parameters.values()), number),
                Column("95% interval", intervals, lambda ends: between(ends) or "not determined"),
            ]
        )

    def _backtest(self) -> list[Section]:
        if not ((tested := self.analysis.backtest) and tested.readings):
            return []
        scored = [each for each in tested.scored if each.score.forecasts]
        scores = [each.score for each in scored]
        columns = [
            Column("Forecast of", [each.what for each in scored]),
            Column("Forecasts", [score.forecasts for score in scores]),
            Column("90% interval\nheld", [score.coverage for score in scores], percent),
            Column("Unsafe\nmisses", [score.unsafe_misses for score in scores], percent),
            Column("Mean\nwidth", [score.interval_width for score in scores]),
            Column("Interval\nscore", [score.interval_score for score in scores]),
            Column("Mean error\nof the median", [score.forecast_error for score in scores]),
            Column("Bias", [score.forecast_bias for score in scores]),
        ]
        text = (
            "Each unit was forecast from its early readings, by a fit to the other units. An unsafe miss was more "
            "worn, or sooner, than its interval, as 5% should be. The interval score adds 20 times each miss to the "
            "width."
        )
        return [Section("Backtest", text, Table(columns), self._backtest_pictures())]

    def _backtest_pictures(self) -> list[Picture]:
        return [Picture("Forecasts against what was then read.", self._plot("backtest"), 3.5)]

    def _models(self) -> Table:
        estimates, best = self.analysis.estimates, self.analysis.best
        candidates = [found.candidate for found in estimates]
        ranks = [f"{n}=" if n > 1 and tied(found, best) else f"{n}" for n, found in enumerate(estimates, start=1)]
        return Table(
            [
                Column("#", ranks, where=Where.TEXT),
                Column("Model", [each.name for each in candidates]),
                Column("Power-law time", [each.power_time for each in candidates], short="Power\ntime"),
                Column("Unit random effect", [each.unit_effects for each in candidates], short="Random\neffect"),
                Column("Sensor noise", [each.sensor_noise for each in candidates], short="Sensor\nnoise"),
                *score_columns(estimates, self.analysis.weights, self.records.time_name),
                Column("Parameters", [settings(found.parameters) for found in estimates], where=Where.WORKBOOK),
            ]
        )

    def rows(self) -> list[dict[str, Any]]:
        """Of two causes, the wear comes first."""
        if self.sudden is None:
            return self._wear_rows()
        causes = {"degradation": self._wear_rows(), "sudden_failure": self.sudden.rows()}
        blank = dict.fromkeys(key for rows in causes.values() for key in rows[0])
        return [blank | row | {"cause": cause} for cause, rows in causes.items() for row in rows]

    def _wear_rows(self) -> list[dict[str, Any]]:
        analysis = self.analysis
        tested = analysis.backtest.columns() if analysis.backtest else {}
        return [
            {
                "model": found.candidate.name,
                "power_law_time": found.candidate.power_time,
                "unit_effects": found.candidate.unit_effects,
                "sensor_noise": found.candidate.sensor_noise,
                "log_likelihood": found.log_likelihood,
                "aic": found.aic,
                "delta_aic": found.aic - analysis.best.aic,
                "weight": weight,
                "parameters": found.parameters,
                "intervals": found.intervals(),
                **effect_columns(analysis.effects, found.coefficients),
                "step": found.degradation.time_step or None,
                **{f"life_{point}": life for point, life in found.life._asdict().items()},
                **{f"mixed_life_{point}": life for point, life in self.life._asdict().items()},
                "units": analysis.units,
                "readings": analysis.readings,
                "readings_fitted": found.sample.age.size,
                **(tested if found is analysis.best else dict.fromkeys(tested)),
            }
            for found, weight in zip(analysis.estimates, analysis.weights, strict=True)
        ]

    @cached_property
    def _details(self) -> Mapping[str, Any]:
        return fit_details(self.analysis)

    def plot_data(self) -> dict[str, Any]:
        return {"details": self._details, **(self.sudden.plot_data() if self.sudden else {})}

    def scenario(self, costs: Mapping[str, float]) -> str:
        return wear_scenario(self.analysis, costs)
