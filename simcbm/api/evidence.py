"""The kinds of evidence that a fit takes. Each refuses the choices that do not suit it, and analyses its records."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from simcbm.api.records import typical_levels, with_failure_level
from simcbm.errors import InputError, Notice, blamed
from simcbm.fitting.analysis import analyse
from simcbm.fitting.design import design_of
from simcbm.fitting.fit import Fit
from simcbm.fitting.grades.analysis import Asked, analyse_answers, grades_in
from simcbm.fitting.grades.findings import Method, analyse_findings
from simcbm.fitting.grades.result import GradedFit
from simcbm.fitting.health.analysis import analyse_health
from simcbm.fitting.health.result import HealthFit
from simcbm.fitting.lifetimes.analysis import analyse_lifetimes
from simcbm.fitting.lifetimes.from_readings import lifetimes_of
from simcbm.fitting.lifetimes.result import LifetimeFit
from simcbm.fitting.lifetimes.series import series_of
from simcbm.fitting.lifetimes.terms import terms_for
from simcbm.fitting.priors import life_range
from simcbm.fitting.wear_fit import WearFit
from simcbm.formatting import flag
from simcbm.models.conditions import Stated, conditions_in
from simcbm.progress import Progress
from simcbm.records.history import Records
from simcbm.records.scale import Scale
from simcbm.scenario.failures import FailureTerms


@dataclass(frozen=True, kw_only=True)
class FitChoices:
    """What the user says of a fit, beyond how to read the file."""

    failure_level: float | str | None = None
    """A number, or else a grade."""
    initial_level: float | None = None
    models: Sequence[str] | None = None
    sensor: object = None
    """A name, or a user's own class."""
    every: int | None = None
    backtest: bool = False
    expected_life: Sequence[float] | None = None
    pf_interval: Sequence[float] | None = None
    detection: Sequence[float] | None = None
    false_alarm: float | None = None
    at: Stated = None
    after_failure: str | None = None
    mode_cost: Stated = None
    cost_by_size: Sequence[str] | str | None = None
    replace_with: Stated = None

    @property
    def level(self) -> float | None:
        if isinstance(self.failure_level, str):
            raise InputError(
                f"--failure-level: must be a number, not {self.failure_level!r}. For a grade, add --grades"
            )
        return self.failure_level

    def method(self) -> Method:
        """Of the test that gave findings."""
        return Method.checked(self.pf_interval, self.detection, self.level, self.false_alarm)

    def asked(self) -> Asked:
        """Of a fit to answers."""
        return Asked(self.models, self.expected_life, conditions_in(self.at), self.backtest)

    def refuse(self, reason: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"{flag(name)}: {reason}. Leave it out")


@dataclass(frozen=True)
class Evidence(ABC):
    records: Records
    choices: FitChoices

    @abstractmethod
    def checked(self) -> Records:
        """The records, with any remark on how the choices bear on them."""

    @abstractmethod
    def analyse(self, progress: Progress) -> Fit: ...


class Measurements(Evidence):
    """One reading, with a known failure level."""

    def checked(self) -> Records:
        return with_failure_level(self.records, self.choices.level)[0]

    def analyse(self, progress: Progress) -> Fit:
        choices = self.choices
        analysis = analyse(
            self.records,
            with_failure_level(self.records, choices.level)[1],
            initial_level=choices.initial_level,
            models=choices.models,
            sensor=choices.sensor,
            every=choices.every,
            expected_life=choices.expected_life,
            at=conditions_in(choices.at),
            with_backtest=choices.backtest,
            progress=progress,
        )
        return WearFit(analysis)


class Ages(Evidence):
    """A table of lifetimes, or failures among readings that have no failure level."""

    def checked(self) -> Records:
        records = self.records
        for name in ("failure_level", "initial_level", "every", "sensor"):
            if getattr(self.choices, name) is not None:
                raise InputError(
                    f"{flag(name)} is for readings, and {records.origin} is fitted as lifetimes. Leave "
                    f"it out, or give {'--reading COL' if records.lifetimes else '--failure-level'}"
                )
        if self.choices.after_failure not in (None, "new") and not records.recurrences:
            raise InputError(
                f"--after-failure {self.choices.after_failure}: in {records.origin} no unit goes on after a failure. "
                "That takes a log, with a row for each failure of a unit. Give --layout log, or leave this out"
            )
        self._terms()
        if records.lifetimes:
            return records
        unused = Notice(
            "readings-not-used",
            "with no --failure-level, the readings were not used, and every failure was fitted by age alone",
        )
        return replace(records, warnings=[*records.warnings, unused])

    def analyse(self, progress: Progress) -> Fit:
        records, choices = self.records, self.choices
        terms, lives = self._terms(), records.lifetimes or lifetimes_of(records)
        if records.recurrences:
            lives = series_of(records.recurrences)
        with blamed(records.origin):
            design = design_of(
                replace(records, lifetimes=lives), np.arange(lives.count.size), conditions_in(choices.at)
            )
        fit = analyse_lifetimes(
            records,
            lives,
            choices.models,
            life_range(choices.expected_life),
            design=design,
            after_failure=choices.after_failure,
            own_modes=terms.mode_cost,
            with_backtest=choices.backtest,
            progress=progress,
        )
        return LifetimeFit(fit, terms)

    def _terms(self) -> FailureTerms:
        choices = self.choices
        return terms_for(
            self.records,
            conditions_in(choices.mode_cost, "--mode-cost", "MODE=COST", "seal=800"),
            [choices.cost_by_size] if isinstance(choices.cost_by_size, str) else choices.cost_by_size or [],
            conditions_in(choices.replace_with, "--replace-with", example="material=PVC"),
        )


class RunsToFailure(Evidence):
    """One reading or many, of units whose failures teach the failure level."""

    def checked(self) -> Records:
        records = self.records
        if not (records.ran_to_failure or records.marks_failures):
            raise InputError(
                "--reading: several readings are blended into a health index, which is learned from units that failed. "
                "Give --ran-to-failure if they all did, or mark the failures in a column and give --event COL"
            )
        if records.covariates:
            raise InputError("--covariate needs one --reading and its --failure-level. Or fit each kind, with --where")
        self.choices.refuse("the lives are in the records", "expected_life")
        self.choices.refuse("where the failure level is learned, noise is taken as Gaussian", "sensor")
        if records.channels:
            self.choices.refuse("a health index learns its own levels", "failure_level", "initial_level")
        return records

    def analyse(self, progress: Progress) -> Fit:
        choices = self.choices
        return HealthFit(analyse_health(self.records, choices.initial_level, choices.models, choices.every, progress))


class Findings(Evidence):
    """Found or not found."""

    def checked(self) -> Records:
        _require_answerable(self.records, self.choices)
        return self.records

    def analyse(self, progress: Progress) -> Fit:
        fit = analyse_findings(self.records, self.choices.method(), self.choices.asked(), progress)
        return _without_backtest(
            GradedFit(fit), self.choices, "findings, which do not show how long a unit lasts after one"
        )


@dataclass(frozen=True)
class Gradings(Evidence):
    scale: Scale

    def checked(self) -> Records:
        records = self.records
        _require_answerable(records, self.choices)
        if records.marks_failures:
            raise InputError("--event: with grades, a failure is a grade, which --failure-level names. Leave it out")
        doubts = grades_in(records, self.scale, self.choices.failure_level)[1]
        return replace(records, warnings=[*records.warnings, *doubts])

    def analyse(self, progress: Progress) -> Fit:
        grades = grades_in(self.records, self.scale, self.choices.failure_level)[0]
        return GradedFit(analyse_answers(self.records, grades, self.choices.asked(), progress))


def _without_backtest(fit: Fit, choices: FitChoices, kind: str) -> Fit:
    if choices.backtest:
        fit.notes.append(Notice("no-backtest", f"There is no backtest for {kind}"))
    return fit


def _require_answerable(records: Records, choices: FitChoices) -> None:
    choices.refuse("with grades or findings, a new unit is at level 0", "initial_level")
    choices.refuse("all grades and findings are fitted", "every")
    choices.refuse("the grades or findings say what the sensor is", "sensor")
    if records.ran_to_failure:
        raise InputError("--ran-to-failure: with grades, --failure-level names the failure. Leave it out")


def evidence_in(records: Records, choices: FitChoices) -> Evidence:
    if not isinstance(evidence := _evidence_in(records, choices), Ages):
        reason = f"this is for failures that come with no readings, and {records.origin} is fitted by its readings"
        choices.refuse(reason, "after_failure", "mode_cost", "cost_by_size", "replace_with")
    return evidence


def _evidence_in(records: Records, choices: FitChoices) -> Evidence:
    if records.scale:
        return Findings(records, choices) if records.scale.findings else Gradings(records, choices, records.scale)
    choices = replace(choices, **typical_levels(records))
    levelless = choices.failure_level is None
    if records.channels or (records.ran_to_failure and levelless):
        return RunsToFailure(records, choices)
    if records.lifetimes is not None or (records.marks_failures and levelless and records.limit is None):
        return Ages(records, choices)
    return Measurements(records, choices)
