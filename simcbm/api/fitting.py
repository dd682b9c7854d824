"""`simcbm.fit`, and the job behind it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from simcbm.api.evidence import FitChoices, evidence_in
from simcbm.api.findings import open_findings, open_other_records
from simcbm.api.options import FitKeywords, Given, filled, settled, with_keywords
from simcbm.api.records import record_options, warn_all
from simcbm.errors import InputError
from simcbm.files import PathLike, require_page_name
from simcbm.fitting.fit import Fit
from simcbm.fitting.scenario_file import check_request, write_scenario
from simcbm.models.conditions import conditions_in
from simcbm.progress import Progress, quietly
from simcbm.records.history import Records
from simcbm.records.options import RecordOptions
from simcbm.records.reading import RecordSource
from simcbm.report.fit_printout import fit_printout
from simcbm.sections import Section

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, kw_only=True)
class FitJob(FitChoices):
    """The steps stand apart, so that a front end can show what each gives before the next may fail."""

    scenario: PathLike | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    overwrite: bool = False
    report: PathLike | None = None

    @classmethod
    def among(cls, given: Given) -> Self:
        """From settled values, which a Python caller may have given in any type."""
        job = filled(cls, given)
        levels = {name: getattr(job, name) for name in ("failure_level", "initial_level")}
        if isinstance(job.failure_level, str):
            del levels["failure_level"]
        changes: dict[str, Any] = {name: _number(name, level) for name, level in levels.items() if level is not None}
        costs = {name: _number(name, cost) for name, cost in job.costs.items()}
        return replace(job, models=[job.models] if isinstance(job.models, str) else job.models, costs=costs, **changes)

    def read(self, source: RecordSource, given: RecordOptions | Given) -> Records:
        """An output that cannot be written is refused first."""
        options = record_options(given)
        check_request(self.scenario, self.costs, self.overwrite, source)
        if self.report is not None:
            require_page_name(self.report)
        self._require_usable_conditions(options)
        of_findings = self.pf_interval, self.detection, self.false_alarm
        if any(each is not None for each in of_findings) or (options.scale and options.scale.findings):
            self.method()  # refuses a wrong one before the file is read
            return evidence_in(open_findings(source, options), self).checked()
        return evidence_in(open_other_records(source, options), self).checked()

    def _require_usable_conditions(self, options: RecordOptions) -> None:
        if options.covariate and options.channels:
            raise InputError(
                f"--covariate {options.covariate[0]}: conditions cannot be fitted to several --reading columns. Fit "
                "each kind of unit on its own, with --where"
            )
        if (stated := conditions_in(self.at)) and not options.covariate:
            raise InputError(
                f"--at {next(iter(stated))}: the fit must learn what that does. Give it as --covariate too"
            )
        if stated and self.expected_life is not None:
            raise InputError("--expected-life is for the records' usual conditions, and not those of --at. Give one")

    def run(self, records: Records, progress: Progress = quietly) -> Fit:
        return evidence_in(records, self).analyse(progress)

    def printout(self, fit: Fit) -> list[Section]:
        return fit_printout(fit)

    def save(self, fit: Fit, command: str = "") -> None:
        if self.scenario is not None:
            write_scenario(fit, Path(self.scenario), self.costs)
        if self.report is not None:
            from simcbm.report.record_pages import fit_page  # matplotlib is slow to load

            fit_page(fit, command).write(Path(self.report))


@with_keywords(FitKeywords)
def fit(
    records: RecordSource,
    failure_level: float | str | None = None,
    *,
    backtest: bool = False,
    scenario: PathLike | None = None,
    costs: Mapping[str, float | str] | None = None,
    overwrite: bool = False,
    report: PathLike | None = None,
    **options: Unpack[FitKeywords],
) -> "pd.DataFrame":
    """Fit each model, and weigh them all for forecasts. One row for each, best first by AIC.

    `records` is a path or a DataFrame, and what was guessed about it is in `attrs["records_notes"]`. `failure_level` is
    what a failed unit reads; with `grades`, it is the first grade that means a failure. Nothing is written unless
    `scenario` names a file, which takes its inspection_cost, preventive_cost, corrective_cost and downtime_cost_rate
    from `costs`. An edited file is kept unless `overwrite`. `report` names an HTML page to write.
    """
    from simcbm.api.frames import frame_of

    given = settled({**locals(), **options})
    job = FitJob.among(given)
    history = job.read(records, given)
    fitted = job.run(history)
    warn_all("how-read", history.notes, history.warnings)
    warn_all("how-fitted", fitted.notes, fitted.warnings)
    guesses, notes = history.notes + history.warnings, fitted.notes + fitted.warnings
    job.save(fitted)
    return frame_of(fitted.rows(), {"records_notes": guesses, "notes": notes, **fitted.plot_data()})


def _number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name}: must be a number, not {value!r}")
    return float(value)
