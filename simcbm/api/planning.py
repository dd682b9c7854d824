"""`simcbm.plan`, and the job behind it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from simcbm.advice.clock import Clock
from simcbm.advice.files import advice_frame, advice_rows, jobs_to_import
from simcbm.advice.forecast import Work
from simcbm.advice.issued import Issued, issue
from simcbm.advice.membership import Membership, SystemChoices
from simcbm.advice.plan import Plan
from simcbm.advice.planning import make_plan, plannable
from simcbm.advice.programme.choices import ProgrammeChoices
from simcbm.advice.replanning.following_on import doubts_about, following_on
from simcbm.advice.replanning.staying import Scheduled
from simcbm.advice.window import Span, SpanSource, Window
from simcbm.api.fitting import FitJob
from simcbm.api.options import Given, PlanKeywords, filled, settled, with_keywords
from simcbm.api.plan_folder import FILES, save_plan
from simcbm.api.previous import (
    INPUTS_SHEET,
    JOBS_FILE,
    RECORD_FILE,
    SCENARIO_FILE,
    WORKBOOK_FILE,
    Previous,
    as_record,
    inputs_table,
    recorded,
    register_place,
    taken_over,
)
from simcbm.api.records import record_options, warn_all, with_answers
from simcbm.api.terms import Terms, put_right_at_once, rewards_abandoning, typical_limits
from simcbm.errors import InputError, Notice, SavedElsewhereError, warn
from simcbm.files import PathLike, local_path, require_output
from simcbm.fitting.costs import check_costs, with_free_downtime, with_maintenance
from simcbm.fitting.fit import Fit
from simcbm.fitting.scenario_file import conflicts, is_edited, scenario_of, sealed
from simcbm.fitting.scenario_text import with_baselines
from simcbm.kernels.ahead import COMPILATIONS
from simcbm.progress import Progress, portion, quietly
from simcbm.ranking.results import REPORT_FILE, RESULTS_FILE, as_parquet
from simcbm.records.history import Records, Renewal
from simcbm.records.options import TODAY_IF_DATED, RecordOptions
from simcbm.records.reading import RecordSource
from simcbm.records.renewing import with_work_orders
from simcbm.records.work_orders import OrderChoices
from simcbm.report.plan.words import placeholders, summary, warnings_of
from simcbm.report.printouts import plan_printout
from simcbm.scenario.baselines import baseline_tables
from simcbm.scenario.document import Document, load_document
from simcbm.scenario.toml_text import parse_toml
from simcbm.sections import Section, Table, Wording
from simcbm.sweeps.folder import require_free_for_run
from simcbm.workers import as_workers_start, workers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class PlanJob:
    """In the steps of a `FitJob`, whose own outputs are not used."""

    fit: FitJob
    costs: Mapping[str, float]
    out: PathLike | None = None
    as_of: object = None
    within: SpanSource | None = None
    overwrite: bool = False
    jobs: int | None = None
    terms: Terms = field(default_factory=Terms)
    systems: SystemChoices = field(default_factory=SystemChoices)
    programme: ProgrammeChoices = field(default_factory=ProgrammeChoices)
    previous: Previous | None = None
    work_orders: object = None
    orders: OrderChoices = field(default_factory=OrderChoices)
    move_cost: float | None = None
    choices: Given = field(default_factory=dict)
    """As the plan's record has them."""

    @classmethod
    def among(cls, given: Given) -> Self:
        """From settled values. A previous plan's choices are among them only after `taken_over`."""
        given = {"backtest": True, **given}
        fit, previous = FitJob.among(given), given.get("previous")
        cycle = {
            "previous": None if previous is None else Previous.of(previous),
            "orders": filled(OrderChoices, given),
            "choices": recorded(given),
        }
        holders = {"terms": Terms, "systems": SystemChoices, "programme": ProgrammeChoices}
        parts: dict[str, object] = {name: filled(holder, given) for name, holder in holders.items()}
        return filled(cls, given, fit=replace(fit, costs={}), costs=fit.costs, **parts, **cycle)

    @property
    def _scenario(self) -> Path:
        return local_path(self.out or "") / SCENARIO_FILE

    @property
    def _keeps_scenario(self) -> bool:
        return self.out is not None and not self.overwrite and is_edited(self._scenario)

    @property
    def _span(self) -> Span | None:
        return None if self.within is None else Span.of(self.within)

    def read(self, source: RecordSource, given: RecordOptions | Given) -> Records:
        """All that can be refused without a fit is refused here."""
        check_costs(self.costs)
        if self.move_cost is not None and not (isinstance(self.move_cost, Real) and self.move_cost >= 0):
            raise InputError(f"--move-cost: must be a cost of 0 or more, not {self.move_cost}")
        span, word, options = self._span, None, record_options(given)
        self.systems.check(options.unit_columns)
        if self.out is not None:
            require_free_for_run(self._scenario.parent)
            for name, read in itertools.product(FILES, (source, self.work_orders, options.assets)):
                require_output(self._scenario.with_name(name), "--out", read)
        if self._keeps_scenario:
            kept = load_document(self._scenario)
            word, options = plannable(kept).units.time, with_answers(options, kept)
        records = self.fit.read(source, replace(options, as_of=TODAY_IF_DATED if self.as_of is None else self.as_of))
        records = self._brought_up_to_date(records)
        by_lives = Membership.of(records, self.systems) or self.programme.counts_spares(records)
        if by_lives and self.fit.after_failure == "new":
            records = replace(records, recurrences=None)  # systems and spares go by lifetimes, which are then the gaps
        records = self.programme.in_years(records)
        clock = Clock.of(records, records.time_name if word is None else word, [])
        self.terms.keys(clock, records.dated)
        programme, doubts = self._programme_for(records, clock)
        programme.check(records, clock)
        if span:
            span.length(clock)
        return replace(records, warnings=records.warnings + doubts) if doubts else records

    def _programme_for(self, records: Records, clock: Clock) -> tuple[ProgrammeChoices, list[str]]:
        """A past shutdown is a slip only if it was given for this plan."""
        if self.previous and self.previous.choices.get("shutdown") == self.choices.get("shutdown"):
            return self.programme.still_to_come(Window(clock, records.as_of, Span(1)))
        return self.programme, []

    def _brought_up_to_date(self, records: Records) -> Records:
        earlier, doubts = tuple[Renewal, ...](), list[str]()
        if previous := self.previous:
            earlier, doubts = previous.issued.renewals, doubts_about(previous.issued, records)
            if previous.edited and not self._keeps_scenario:
                text = (
                    f"the previous plan's {SCENARIO_FILE} was edited. Its costs were taken over, and no other edit. To "
                    "use it whole, with its model, copy it into this plan's folder"
                )
                doubts += [Notice("previous-scenario-edited", text)] if previous.folder and not self.overwrite else []
        records = with_work_orders(records, self.work_orders, self.orders, earlier)
        return replace(records, warnings=records.warnings + doubts)

    def run(self, records: Records, progress: Progress = quietly) -> tuple[Plan, str | None]:
        """With the text of the scenario, or None where the user's edited one was used."""
        return self.decide(self.analyse(records, progress), progress)

    def analyse(self, records: Records, progress: Progress = quietly) -> Fit:
        """The first part of `run`, which no cost bears on."""
        with workers(self.jobs):
            fitting = partial(self.fit.run, records, portion(progress, 0, 0.2))
            if records.lifetimes:  # they are fitted in a moment, and their plan may need no workers
                return fitting()
            return as_workers_start(fitting, "simcbm.advice.planning", COMPILATIONS)

    def decide(self, fit: Fit, progress: Progress = quietly) -> tuple[Plan, str | None]:
        with workers(self.jobs):
            text, document, warnings = self._edited(fit) if self._keeps_scenario else self._fitted(fit)
            previous = self.previous.issued if self.previous else None
            scheduled = Scheduled(previous, self.move_cost) if previous else None
            planning = portion(progress, 0.2, 0.97)
            programme, _ = self._programme_for(fit.records, Clock.of(fit.records, plannable(document).units.time, []))
            plan = make_plan(fit, document, self._span, planning, self.systems, scheduled, programme)
        plan = following_on(plan, self._issued(plan), previous)
        return replace(plan, warnings=warnings + plan.warnings), text

    def _issued(self, plan: Plan) -> Issued:
        records, orders = plan.fit.records, plan.fit.records.work_orders
        inputs = {
            "records": records.origin,
            "assets": self.choices.get("assets"),
            "work_orders": orders and orders.origin,
            "previous": self.previous and self.previous.issued.title,
        }
        shutdowns = self.programme.fixed_shutdowns(plan.advice.window)
        return replace(
            issue(plan.advice, records, plan.outcome.scenario, plan.life),
            inputs={use: name for use, name in inputs.items() if name},
            choices={**self.choices, **({"shutdown": shutdowns} if shutdowns else {})},
            register_at=register_place(self.choices.get("assets"), records.origin),
        )

    def _edited(self, fit: Fit) -> tuple[None, Document, list[str]]:
        problem = plannable(document := load_document(self._scenario))
        limits = self.terms.keys(Clock.of(fit.records, problem.units.time, []), fit.records.dated)
        kept = Notice(
            "edited-scenario-kept",
            f"{self._scenario} has been edited, so the plan uses it as it is, with the model that it holds"
            f"{conflicts(problem, fit, {**self.costs, **limits})}. To start afresh, add --overwrite",
        )
        if rewards_abandoning(problem.system) and not self.systems.prices_outages(fit.records):
            document = document.overridden({"maintenance.on_failure": "immediate"})
            return None, document, [kept, put_right_at_once(problem.system)]
        return None, document, [kept]

    def _fitted(self, fit: Fit) -> tuple[str, Document, list[str]]:
        """With the site's terms, and with what plants do now among its policies."""
        records, warnings = fit.records, list[str]()
        problem = plannable(self._document(text := scenario_of(fit, with_free_downtime(records, self.costs))))
        clock = Clock.of(records, records.time_name, [])
        keys: dict[str, float | str] = {**typical_limits(records, clock), **self.terms.keys(clock, records.dated)}
        if rewards_abandoning(problem.system) and not self.systems.prices_outages(records):
            keys["on_failure"] = "immediate"
            warnings.append(put_right_at_once(problem.system))
        if keys:
            problem = plannable(self._document(text := with_maintenance(text, keys)))
        usual = baseline_tables(problem.system, 365.25 / clock.days if clock.days else None)
        tables = {label: table for label, table in usual.items() if label not in problem.policies}
        if conditions := problem.conditions:
            tables = {label: conditions.policy(label, table, back=True) for label, table in tables.items()}
        return (text := sealed(with_baselines(text, tables))), self._document(text), warnings

    def rows(self, plan: Plan) -> list[dict[str, Any]]:
        return advice_rows(plan.advice)

    def summary(self, plan: Plan) -> list[str]:
        return list(summary(plan).values())

    def printout(self, plan: Plan) -> list[Section]:
        return plan_printout(plan)

    def warnings(self, plan: Plan) -> list[str]:
        return [*filter(None, [placeholders(plan)]), *warnings_of(plan)]

    def files(self, plan: Plan, scenario: str | None, command: str = "", worded: Wording = str) -> dict[str, bytes]:
        """`worded` puts the options that they name in a front end's own words."""
        from simcbm.report.plan.book import plan_workbook  # matplotlib is slow to load
        from simcbm.report.plan.page import plan_page

        assert plan.issued
        return {
            RESULTS_FILE: as_parquet(replace(plan.outcome, command=command)),
            REPORT_FILE: plan_page(plan, command).worded(worded).html(),
            WORKBOOK_FILE: plan_workbook(plan, worded, {INPUTS_SHEET: inputs_table(plan.issued)}),
            RECORD_FILE: as_record(plan.issued),
            JOBS_FILE: jobs_to_import(plan.advice, [job.reference for job in plan.issued.jobs]),
            **({} if scenario is None else {SCENARIO_FILE: scenario.encode()}),
        }

    def save(self, plan: Plan, scenario: str | None, command: str = "") -> Path | None:
        """Gives where the plan that was in the folder is now."""
        if self.out is None:
            return None
        contents = self.files(plan, scenario, command)
        if scenario is not None and self._keeps_scenario:
            warn(
                Notice(
                    "scenario-edited-meanwhile",
                    f"{self._scenario} was edited while the plan was made. It was kept, so plan again to use it",
                )
            )
            del contents[SCENARIO_FILE]
        return save_plan(self._scenario.parent, contents)

    def _document(self, text: str) -> Document:
        return Document(
            "scenario", "the fitted scenario", parse_toml(text), None if self.out is None else self._scenario
        )


@with_keywords(PlanKeywords)
def plan(
    records: RecordSource,
    failure_level: float | str | None = None,
    *,
    out: PathLike | None = None,
    costs: Mapping[str, float | str] | None = None,
    backtest: bool = True,
    forget: Sequence[str] | str | None = None,
    overwrite: bool = False,
    jobs: int | None = None,
    **options: Unpack[PlanKeywords],
) -> "pd.DataFrame":
    """Fit, rank and advise. The rows are those of `advise`: the work list, most urgent first.

    The arguments are those of `fit` and `advise`. For dated records, `as_of` is today unless it is given. `attrs` also
    holds the `summary`, and the rows of the `fit`, the `policies` and the `forecast`. Nothing is written unless `out`
    names a folder. A scenario there that has been edited is used as it is, unless `overwrite`. The choices of a
    `previous` plan are the defaults, but for `backtest` and those that `forget` names.
    """
    from simcbm.api.frames import frame_of

    given, taken = taken_over(settled({**locals(), **options}), records, forget)
    job = PlanJob.among(given)
    history = job.read(records, given)
    made, scenario = job.run(history)
    notes = job.warnings(made)
    warn_all("how-read", taken + history.notes, notes)
    warn_all("how-fitted", made.fit.notes)
    try:
        job.save(made, scenario)
    except SavedElsewhereError as error:
        warn(Notice("saved-elsewhere", str(error)))
    frame = advice_frame(made.advice)
    attrs = {
        "notes": notes,
        "records_notes": history.notes + history.warnings,
        "summary": job.summary(made),
        "fit": made.fit.rows(),
        "policies": made.outcome.rows,
        **_budget_rows(made),
        **{each.key: each.table.rows() for each in made.sections if each.key and isinstance(each.table, Table)},
    }
    return frame_of(frame, frame.attrs | attrs)


def _budget_rows(plan: Plan) -> dict[str, list[dict[str, Any]]]:
    def columns(work: Work) -> dict[str, float]:
        ends = ("", "_low", "_high")
        return {name + end: value for name, each in vars(work).items() for end, value in zip(ends, each, strict=True)}

    if (ahead := plan.forecast) is None:
        return {"forecast": [], "backlog": [], "doubtful": []}
    works = ahead.first_with_backlog, *ahead.periods[1:]  # as programs have always had the first row
    spans = zip(plan.periods.labels, itertools.pairwise(plan.periods.edges), works, strict=True)
    units = [job.unit for job in ahead.doubtful_jobs]
    return {
        "forecast": [{"period": name, "start": at[0], "end": at[1], **columns(work)} for name, at, work in spans],
        "backlog": [columns(ahead.backlog)] if ahead.backlog else [],
        "doubtful": [{"units": units, **columns(ahead.doubtful)}] if ahead.doubtful else [],
    }
