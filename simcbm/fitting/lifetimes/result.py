"""A fit to lifetimes, as it is shown and stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from simcbm.fitting.effect_tables import at_reference, effect_columns, effect_sections
from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.fit import Fit, score_columns
from simcbm.fitting.forecast import Band
from simcbm.fitting.lifetimes import findings
from simcbm.fitting.lifetimes.analysis import LifeAnalysis, effects_in
from simcbm.fitting.lifetimes.details import LifeDetails, life_details
from simcbm.fitting.lifetimes.estimating import LifeEstimate, ModeFit
from simcbm.fitting.lifetimes.logs import RepairLog
from simcbm.fitting.lifetimes.writing import lifetime_scenario
from simcbm.formatting import between, counted, model_name, number, percent, settings
from simcbm.scenario.failures import FailureTerms
from simcbm.sections import Column, Picture, Plot, Section, Table, Where

_TESTED = "later", "expected", "low", "high", "caught"


@dataclass(frozen=True)
class LifetimeFit(Fit):
    """Of all failures, or only of the sudden ones where the units also wear out."""

    analysis: LifeAnalysis
    terms: FailureTerms = field(default_factory=FailureTerms)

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
        if self.analysis.repaired:
            return f"{counted(self.analysis.overall.failures, 'failure')} of {counted(self.units, 'unit')}"
        lives, kind = self.analysis.lifetimes, "sudden failure" if self.analysis.beside_wear else "failure"
        parts = [f"{counted(lives.failures, kind)} in {counted(lives.units, 'life', 'lives')}"]
        if found := lives.count[lives.failed & (lives.working < lives.failed_by)].sum():
            parts.append(f"{found:,.0f} found between two inspections")
        if late := lives.count[lives.entry > 0].sum():
            parts.append(f"{late:,.0f} entered late")
        return ", ".join(parts)

    @property
    def verdict(self) -> list[str]:
        analysis, best = self.analysis, self.analysis.best
        there_are = f"There are {self.size}; ages are in '{self.records.time_name}'."
        if not (analysis.modes or analysis.repaired):
            there_are += (
                f" The {model_name(best.hazard.name)} distribution fits them best, and has {percent(best.weight, 0)} "
                "of the weight in forecasts."
            )
        return [self._life_text, self.assurance, there_are]

    @property
    def _life_text(self) -> str:
        low, median, high = (number(life, 3) for life in self.life)
        if self.analysis.beside_wear:
            return f"If it did not wear out, a new unit's median life would be {median}, and 90% from {low} to {high}."
        where, size = at_reference(self.effects), self.analysis.reference_size
        where += f"{' and' if where else ''} at a size of {size:g}" if size else ""
        if self.analysis.repaired:
            return (
                f"Over all the models, a new unit{where} first fails at about {median}; 90% do so from {low} to {high}."
            )
        return (
            f"Over all the models, a new unit's median life{where} is {median}; 90% of lives are from {low} to {high}."
        )

    @property
    def assurance(self) -> str:
        analysis, source = self.analysis, self.analysis.source
        said = [findings.modes_text(analysis) if analysis.modes else self._whether_it_rises]
        if isinstance(source, RepairLog) and not analysis.modes:
            said = [
                findings.repair_text(analysis.overall, source.after_failure),
                *said,
                findings.spread_text(analysis.overall.mode),
            ]
        return " ".join(filter(None, [*said, analysis.backtest.text if analysis.backtest else ""]))

    @property
    def _whether_it_rises(self) -> str:
        rising = self.analysis.mixture.chance_of_rising
        against = " against sudden failures" if self.analysis.beside_wear else ""
        by_age = "replacing by age" if self.analysis.repaired else "replacing early"
        if rising > 0.95:
            return f"The hazard rises with age, so {by_age} may pay{against}."
        if rising < 0.05:
            return f"The hazard does not rise with age, so {by_age} does not pay{against}."
        return (
            f"The chance that the hazard rises with age is {percent(rising, 0)}. "
            f"If it does not, {by_age} does not pay{against}."
        )

    @cached_property
    def sections(self) -> list[Section]:
        analysis, sheet = self.analysis, "Sudden failures" if self.analysis.beside_wear else "Fit"
        if analysis.beside_wear:
            text = f"There are {self.size}. {self._life_text} {self.assurance}"
            sections = [Section("Sudden failures", text, pictures=self._curves)]
        elif analysis.repaired:
            counts = findings.mean_cumulative_section(analysis)
            counts = replace(counts, pictures=[*counts.pictures, *(self._curves[:1] if self._gaps_are_lives else [])])
            sections = [*effect_sections(self.effects), counts, findings.worst_units_section(analysis)]
        else:
            sections = [*effect_sections(self.effects), Section("The fit and the records", "", None, self._curves)]
        weights = "A lower AIC is better. A weight is a posterior probability, and forecasts mix the models by it."
        return [
            *([findings.mode_section(analysis)] if analysis.modes else []),
            *sections,
            Section("Every distribution tried", weights, self._models(), folded=True, where=Where.ALL, sheet=sheet),
            Section("Their parameters", table=self._parameters(), folded=True),
        ]

    @property
    def _gaps_are_lives(self) -> bool:
        """Whether the gaps between a log's failures can be set beside one survival curve."""
        analysis = self.analysis
        return analysis.ensemble.renews and not (
            analysis.ensemble.units_differ or self.effects or analysis.reference_size
        )

    @property
    def _curves(self) -> list[Picture]:
        curve = "The fit over the Kaplan-Meier curve, which assumes no distribution."
        if self.analysis.lifetimes.entry.min():
            curve += " No unit was watched from new, so that curve starts on the fit."
        straight = "Probability plot. Dots are the records, and a Weibull distribution is straight."
        straight += " Each line takes all the modes as one." if self.analysis.modes else ""
        return [
            Picture(curve, Plot("survival", lambda: self._details), 3.5),
            Picture(straight, Plot("probability_plot", lambda: self._details), 3.5),
        ]

    @cached_property
    def _estimates(self) -> list[tuple[ModeFit, LifeEstimate]]:
        return [(own, found) for own in self.analysis.fits for found in own.estimates]

    def _names(self, rows: list[tuple[ModeFit, LifeEstimate]]) -> list[Column]:
        return [
            Column("Mode", [own.name for own, _ in rows]),
            Column("Model", [found.hazard.name for _, found in rows]),
            Column("After a failure", [found.after_failure for _, found in rows], short="After a\nfailure"),
            Column("Frailty", [found.frailty or None for _, found in rows]),
        ]

    def _models(self) -> Table:
        estimates = [found for _, found in self._estimates]
        parameters = Column("Parameters", [settings(found.parameters) for found in estimates], where=Where.WORKBOOK)
        scores = score_columns(estimates, [found.weight for found in estimates], self.records.time_name)
        return Table([*self._names(self._estimates), *scores, parameters])

    def _parameters(self) -> Table:
        rows = [(own, found, name) for own, found in self._estimates for name in found.parameters]
        names = [
            replace(
                column,
                values=[value if row[2] == "scale" else None for value, row in zip(column.values, rows, strict=True)],
            )
            for column in self._names([row[:2] for row in rows])
        ]
        return Table(
            [
                *names,
                Column("Parameter", [name for *_, name in rows]),
                Column("Estimate", [found.parameters[name] for _, found, name in rows], number),
                Column("95% interval", [found.intervals[name] for _, found, name in rows], between),
            ]
        )

    def rows(self) -> list[dict[str, Any]]:
        analysis, effects = self.analysis, self.analysis.effects
        by_mode = {own.name: effects and effects_in(own, effects.design) for own in analysis.modes}
        tested = {f"backtest_{key}": getattr(analysis.backtest, key) for key in _TESTED if analysis.backtest}
        return [
            {
                **({"mode": own.name} if analysis.modes else {}),
                "model": found.hazard.name,
                **({"after_failure": found.after_failure, "unit_effects": found.frailty} if analysis.repaired else {}),
                "log_likelihood": found.log_likelihood,
                "aic": found.aic,
                "delta_aic": found.aic - own.estimates[0].aic,
                "weight": found.weight,
                "parameters": found.parameters,
                "intervals": found.intervals,
                "settled": found.settled,
                **(_differences(own) if analysis.repaired else {}),
                **effect_columns(by_mode.get(own.name, effects), found.coefficients),
                **{f"life_{point}": life for point, life in found.life._asdict().items()},
                **({"size": analysis.reference_size} if analysis.reference_size else {}),
                "units": analysis.units,
                "failures": found.failures,
                **(tested if found is self._estimates[0][1] else dict.fromkeys(tested)),
            }
            for own, found in self._estimates
        ]

    @cached_property
    def _details(self) -> LifeDetails:
        return life_details(self.analysis)

    def plot_data(self) -> dict[str, Any]:
        tables = {each.key: each.table.rows() for each in self.sections if each.key and isinstance(each.table, Table)}
        return {"lifetimes": self._details, **tables}

    def scenario(self, costs: Mapping[str, float]) -> str:
        return lifetime_scenario(self.analysis, costs, self.terms)


def _differences(fit: ModeFit) -> dict[str, float]:
    """Between units and between years, over all the models."""
    mode = fit.mode
    return {
        "chance_of_frailty": mode.chance(mode.draws.frailty_variance > 0),
        "year_sd": mode.chance(mode.draws.year_sd),
    }
