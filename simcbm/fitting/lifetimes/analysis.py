"""The whole job of fitting failures that come with no readings, and its result."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from simcbm.arrays import Floats, Ints
from simcbm.errors import InputError, blamed, code_of, suggest
from simcbm.estimation.failures import FailureEnsemble
from simcbm.estimation.intensity import Logbook
from simcbm.estimation.lifetimes import LifeMixture
from simcbm.fitting.design import Design, equivalent_lifetimes
from simcbm.fitting.effects import FittedEffects, idle_conditions
from simcbm.fitting.forecast import QUANTILES, Band
from simcbm.fitting.lifetimes import checks
from simcbm.fitting.lifetimes.backtest import FEWEST_FAILURES, CountTest, backtest
from simcbm.fitting.lifetimes.estimating import LifeEstimate, ModeFit
from simcbm.fitting.lifetimes.logs import AFTER_FAILURE, RepairLog
from simcbm.fitting.lifetimes.series import logbook_of
from simcbm.fitting.lifetimes.tables import LifeTable
from simcbm.fitting.lines import rounded
from simcbm.formatting import joined
from simcbm.models.hazards import HAZARDS
from simcbm.progress import Progress, quietly
from simcbm.records.history import Lifetimes, Records

# Modes with fewer failures than this are pooled, and so are those beyond the commonest.
_FEWEST_IN_A_MODE, _MOST_MODES = 3, 12
_YEAR = 365.25


@dataclass(frozen=True)
class LifeAnalysis:
    records: Records
    lifetimes: Lifetimes
    """At the ages that are equivalent in the reference conditions and size. For a log, a row for each series."""
    source: LifeTable | RepairLog
    overall: ModeFit
    """Of all failures together."""
    modes: list[ModeFit]
    """The commonest first. Empty unless there are several."""
    reference_size: float | None = None
    beside_wear: bool = False
    """Whether this is only of the sudden failures, of units that also wear out."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    effects: FittedEffects | None = None
    backtest: CountTest | None = None

    @property
    def fits(self) -> list[ModeFit]:
        """That forecasts go by."""
        return self.modes or [self.overall]

    @property
    def estimates(self) -> list[LifeEstimate]:
        return self.overall.estimates

    @property
    def best(self) -> LifeEstimate:
        return self.estimates[0]

    @property
    def mixture(self) -> LifeMixture:
        return self.overall.mixture

    @property
    def repaired(self) -> bool:
        return isinstance(self.source, RepairLog)

    @property
    def plain(self) -> bool:
        """Whether one lifetime distribution says it all."""
        return not (self.modes or self.repaired or self.reference_size)

    @property
    def units(self) -> int:
        return len(set(self.lifetimes.unit)) if self.repaired else self.lifetimes.units

    @cached_property
    def log(self) -> Logbook:
        return self.source.log

    @cached_property
    def ensemble(self) -> FailureEnsemble:
        return _ensemble(self.fits, self.source, self.lifetimes.dated)

    @cached_property
    def life(self) -> Band:
        """Of a new unit, to its first failure, over all the models."""
        return self.life_at(None)

    def life_at(self, terms: Floats | None) -> Band:
        if not self.plain:
            return Band(*self.ensemble.new_unit(terms).isf(1 - np.array(QUANTILES))[0].tolist())
        mixture = self.mixture
        if terms is not None:
            mixture = mixture.quickened(np.exp(self.overall.coefficients @ terms)[:, None])
        return Band(*(float(mixture.remaining_life(0.0, share)[0]) for share in QUANTILES))


def analyse_lifetimes(
    records: Records,
    lives: Lifetimes,
    models: Sequence[str] | None = None,
    expected_life: tuple[float, float] | None = None,
    *,
    design: Design | None = None,
    beside_wear: bool = False,
    after_failure: str | None = None,
    own_modes: Collection[str] = (),
    with_backtest: bool = False,
    progress: Progress = quietly,
) -> LifeAnalysis:
    """For a log, `lives` are its `series_of`. `own_modes` are never pooled."""
    for name in models or ():
        if name not in HAZARDS:
            raise InputError(f"--model: there is no model '{name}' for lifetimes. {suggest(str(name), HAZARDS)}")
    if after_failure not in (None, *AFTER_FAILURE):
        raise InputError(
            f"--after-failure: there is no '{after_failure}'. {suggest(str(after_failure), AFTER_FAILURE)}"
        )
    kinds, repeats = [kind for name, kind in HAZARDS.items() if not models or name in models], records.recurrences
    size = None if lives.size is None else rounded(float(np.median(lives.size)), 3)
    log_size = np.zeros(lives.count.size) if lives.size is None else np.log(lives.size / (size or 1))
    source: LifeTable | RepairLog
    if repeats:
        groups, numbers = _modes(repeats.mode, np.ones(repeats.age.size), own_modes)
        log = logbook_of(lives, repeats, design.terms if design else None, log_size, numbers)
        source = RepairLog(log, lives.dated, after_failure, kinds, bool(models), expected_life, design)
    else:
        groups, numbers = _modes(lives.mode, lives.count * lives.failed, own_modes)
        source = LifeTable(lives, numbers, log_size, kinds, expected_life, design)

    def by_mode(source: LifeTable | RepairLog, rows: bool) -> list[ModeFit]:
        """What is expected of a unit's life says nothing of any one mode."""
        source, fits = replace(source, expected_life=None), []
        for number, (name, pooled) in enumerate(groups.items()):
            if rows:
                progress("Fitting the failure modes", 0.1 + 0.5 * number / len(groups))
            fits.append(replace(source.fit(number, rows), name=name, pooled=pooled))
        return fits

    with blamed(records.origin):
        checks.require_failures(lives, expected_life is not None, records.time_name)
        fit = LifeAnalysis(records, lives, source, source.fit(None), by_mode(source, True), size, beside_wear)
    fit = _with_remarks(_at_reference(fit, design, log_size), lives, expected_life)
    if not with_backtest:
        return fit
    if not repeats and lives.count[lives.failed & (lives.working < lives.failed_by)].sum() > lives.failures / 5:
        return replace(
            fit, notes=[*fit.notes, "There is no backtest, as many failures have no date but an inspection's"]
        )

    def refit(earlier: LifeTable | RepairLog) -> FailureEnsemble:
        return _ensemble(by_mode(earlier, False) or [earlier.fit(None, False)], earlier, lives.dated)

    progress("Testing the forecasts on the later years", 0.6)
    if tested := backtest(source, refit, lives.dated):
        return replace(fit, backtest=tested, warnings=fit.warnings + tested.warnings)
    return replace(
        fit, notes=[*fit.notes, f"There is no backtest, which takes {FEWEST_FAILURES} failures spread in time"]
    )


def _modes(
    names: NDArray[np.object_] | None, failures: Floats, own: Collection[str]
) -> tuple[dict[str, tuple[str, ...]], Ints]:
    """Each mode that is fitted, with those that it pools; and each row's place among them. One mode makes none."""
    counts = Counter[str]()
    for name, count in zip([] if names is None else names.tolist(), failures.tolist(), strict=False):
        counts[name] += int(count)
    ranked = sorted(+counts, key=lambda name: (-counts[name], name))
    rare = [name for n, name in enumerate(ranked) if counts[name] < _FEWEST_IN_A_MODE or n >= _MOST_MODES - 1]
    rare = [name for name in rare if name not in own]
    groups: dict[str, tuple[str, ...]] = {name: () for name in ranked if len(rare) < 2 or name not in rare}
    if len(rare) > 1:
        groups[next(name for name in ("other", "other modes", "rare modes") if name not in groups)] = tuple(rare)
    if names is None or len(groups) < 2:
        return {}, np.zeros(failures.size, int)
    place = {each: number for number, (name, pooled) in enumerate(groups.items()) for each in pooled or (name,)}
    return groups, np.array([place.get(name, -1) for name in names.tolist()])


def _ensemble(fits: Sequence[ModeFit], source: LifeTable | RepairLog, dated: bool) -> FailureEnsemble:
    modes, repaired = tuple(fit.mode for fit in fits), isinstance(source, RepairLog)
    return FailureEnsemble(modes, float(source.log.end.max()), repaired, _YEAR if dated else np.inf)


def effects_in(fit: ModeFit, design: Design) -> FittedEffects:
    points = np.vstack([each.target.coefficients(each.points) for each in fit.sampled])
    return FittedEffects(design, "sudden_failure", points, np.concatenate([x.share * x.weights for x in fit.sampled]))


def _at_reference(fit: LifeAnalysis, design: Design | None, log_size: Floats) -> LifeAnalysis:
    """With the effects of any covariates, and with equivalent ages."""
    lives, effects, best = fit.lifetimes, None, fit.best
    if design:
        stated = fit.life_at(design.stated_terms) if design.stated else None
        effects = replace(effects_in(fit.overall, design), stated_life=stated)
    if not fit.repaired:
        lives = equivalent_lifetimes(lives, effects.factors) if effects else lives
        if log_size.any():
            factor = np.exp(best.traits.get("size_exponent", 1.0) * log_size)
            entry, working, by = (
                np.where(
                    np.isinf(age), np.inf, best.hazard.age_at(factor * best.hazard.cumulative(np.minimum(age, 1e99)))
                )
                for age in (lives.entry, lives.working, lives.failed_by)
            )
            lives = replace(lives, entry=entry, working=working, failed_by=by)
    return replace(fit, lifetimes=lives, effects=effects)


def _with_remarks(fit: LifeAnalysis, lives: Lifetimes, expected_life: tuple[float, float] | None) -> LifeAnalysis:
    notes, warnings, source = list[str](), list[str](), fit.source
    if effects := fit.effects:
        if not fit.beside_wear:  # or else the fit of the wear says these
            by_mode = [effects_in(each, effects.design) for each in fit.modes]
            notes, warnings = [*effects.design.notes], effects.design.warnings + idle_conditions(by_mode or [effects])
            if fit.repaired:  # a log's plots keep the units' own ages
                notes = [note for note in notes if code_of(note) != "reference-ages"]
        warnings += checks.without_failures(lives, effects.design)
    for own in fit.fits:
        # In a log, one model always borders on another, and categories that never failed have their own warning.
        unsettled = (each for each in own.estimates if not (each.settled or fit.repaired))
        if names := ", ".join(dict.fromkeys(each.hazard.name for each in unsettled)):
            where = f" for {own.name}" if own.name else ""
            notes.append(f"The records alone do not settle {names}{where}, so the priors helped to give the values")
        if own.pooled:
            notes.append(f"These modes have few failures each, and were pooled as '{own.name}': {joined(own.pooled)}")
    if isinstance(source, RepairLog):
        assert fit.records.recurrences
        notes += checks.ties_in(source)
        warnings += checks.of_log(source, fit.ensemble, fit.records.recurrences.from_new, fit.overall.failures)
    else:
        warnings += checks.of_table(fit.lifetimes, fit.mixture, expected_life, fit.beside_wear)
        for number, own in enumerate(fit.fits):
            of_mode = replace(source, lives=fit.lifetimes).of_mode(number if fit.modes else None)
            if not (fit.modes and (fit.effects or fit.reference_size)):  # a mode has equivalent ages of its own
                warnings += checks.misfit(of_mode, own.estimates[0].hazard, own.name)
    warnings += checks.of_modes({each.name: each.failures for each in fit.modes}, expected_life is not None)
    return replace(fit, notes=notes, warnings=warnings)
