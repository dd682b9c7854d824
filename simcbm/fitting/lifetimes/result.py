"""A fit to lifetimes, as it is shown and stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from simcbm.fitting.effect_tables import at_reference, effect_columns, effect_sections
from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.fit import Fit, score_columns
from simcbm.fitting.forecast import Band
from simcbm.fitting.lifetimes.analysis import LifeAnalysis
from simcbm.fitting.lifetimes.details import LifeDetails, life_details
from simcbm.fitting.lifetimes.writing import lifetime_scenario
from simcbm.formatting import between, counted, model_name, number, percent, settings
from simcbm.sections import Column, Picture, Plot, Section, Table, Where


@dataclass(frozen=True)
class LifetimeFit(Fit):
    """Of all failures, or only of the sudden ones where the units also wear out."""

    analysis: LifeAnalysis

    subject = "Lifetime distributions"
    costs_needed = "preventive_cost", "corrective_cost"

    @property
    def effects(self) -> list[FittedEffects]:
        return [self.analysis.effects] if self.analysis.effects else []

    @property
    def life(self) -> Band:
        return self.analysis.life

    @property
    def size(self) -> str:
        lives, kind = self.analysis.lifetimes, "sudden failure" if self.analysis.beside_wear else "failure"
        parts = [f"{counted(lives.failures, kind)} in {counted(lives.units, 'life', 'lives')}"]
        if found := lives.count[lives.failed & (lives.working < lives.failed_by)].sum():
            parts.append(f"{found:,.0f} found between two inspections")
        if late := lives.count[lives.entry > 0].sum():
            parts.append(f"{late:,.0f} entered late")
        return ", ".join(parts)

    @property
    def verdict(self) -> list[str]:
        best = self.analysis.best
        return [
            self._life_text,
            self.assurance,
            f"There are {self.size}; ages are in '{self.records.time_name}'. The {model_name(best.hazard.name)} "
            f"distribution fits them best, and has {percent(best.weight, 0)} of the weight in forecasts.",
        ]

    @property
    def _life_text(self) -> str:
        low, median, high = (number(life, 3) for life in self.life)
        if self.analysis.beside_wear:
            return f"If it did not wear out, a new unit's median life would be {median}, and 90% from {low} to {high}."
        where = at_reference(self.effects)
        return (
            f"Over all the models, a new unit's median life{where} is {median}; 90% of lives are from {low} to {high}."
        )

    @property
    def assurance(self) -> str:
        """Whether it can pay to replace a unit early."""
        rising = self.analysis.mixture.chance_of_rising
        against = " against sudden failures" if self.analysis.beside_wear else ""
        if rising > 0.95:
            return f"The hazard rises with age, so replacing early may pay{against}."
        if rising < 0.05:
            return f"The hazard does not rise with age, so replacing early does not pay{against}."
        return (
            f"The chance that the hazard rises with age is {percent(rising, 0)}. "
            f"If it does not, replacing early does not pay{against}."
        )

    @property
    def sections(self) -> list[Section]:
        curve = "The fit over the Kaplan-Meier curve, which assumes no distribution."
        if self.analysis.lifetimes.entry.min():
            curve += " No unit was watched from new, so that curve starts on the fit."
        straight = "Probability plot. Dots are the records, and a Weibull distribution is straight."
        pictures = [
            Picture(curve, Plot("survival", lambda: self._details), 3.5),
            Picture(straight, Plot("probability_plot", lambda: self._details), 3.5),
        ]
        if self.analysis.beside_wear:
            text, sheet = f"There are {self.size}. {self._life_text} {self.assurance}", "Sudden failures"
            sections = [Section("Sudden failures", text, pictures=pictures)]
        else:
            sections, sheet = (
                [*effect_sections(self.effects), Section("The fit and the records", "", None, pictures)],
                "Fit",
            )
        weights = "A lower AIC is better. A weight is a posterior probability, and forecasts mix the models by it."
        return [
            *sections,
            Section("Every distribution tried", weights, self._models(), folded=True, where=Where.ALL, sheet=sheet),
            Section("Their parameters", table=self._parameters(), folded=True),
        ]

    def _models(self) -> Table:
        estimates = self.analysis.estimates
        return Table(
            [
                Column("Model", [found.hazard.name for found in estimates]),
                *score_columns(estimates, [found.weight for found in estimates], self.records.time_name),
                Column("Parameters", [settings(found.hazard.parameters) for found in estimates], where=Where.WORKBOOK),
            ]
        )

    def _parameters(self) -> Table:
        rows = [(found, name) for found in self.analysis.estimates for name in found.hazard.parameters]
        return Table(
            [
                Column("Model", [found.hazard.name if name == "scale" else "" for found, name in rows]),
                Column("Parameter", [name for _, name in rows]),
                Column("Estimate", [found.hazard.parameters[name] for found, name in rows], number),
                Column("95% interval", [found.intervals[name] for found, name in rows], between),
            ]
        )

    def rows(self) -> list[dict[str, Any]]:
        analysis = self.analysis
        return [
            {
                "model": found.hazard.name,
                "log_likelihood": found.log_likelihood,
                "aic": found.aic,
                "delta_aic": found.aic - analysis.best.aic,
                "weight": found.weight,
                "parameters": found.hazard.parameters,
                "intervals": found.intervals,
                **effect_columns(analysis.effects, found.coefficients),
                **{f"life_{point}": life for point, life in found.life._asdict().items()},
                "units": analysis.units,
                "failures": analysis.lifetimes.failures,
            }
            for found in analysis.estimates
        ]

    @cached_property
    def _details(self) -> LifeDetails:
        return life_details(self.analysis)

    def plot_data(self) -> dict[str, Any]:
        return {"lifetimes": self._details}

    def scenario(self, costs: Mapping[str, float]) -> str:
        return lifetime_scenario(self.analysis, costs)
