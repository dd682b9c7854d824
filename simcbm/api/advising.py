"""`simcbm.advise`, and the job behind it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, Unpack

from simcbm.advice.advising import advise_document
from simcbm.advice.files import advice_frame, advice_rows, require_destination, write_advice
from simcbm.advice.result import Advice, Request
from simcbm.advice.window import Span, SpanSource
from simcbm.advice.work_list import work_list
from simcbm.api.options import AdviseKeywords, Given, filled, settled, with_keywords
from simcbm.api.records import (
    open_records,
    record_options,
    warn_all,
    with_answers,
    with_channels,
    with_conditions,
    with_events,
    with_own_values,
)
from simcbm.errors import warn
from simcbm.files import PathLike, require_page_name, write_files
from simcbm.fitting.costs import check_costs
from simcbm.progress import Progress, quietly
from simcbm.records.history import Records
from simcbm.records.options import RecordOptions
from simcbm.records.reading import RecordSource
from simcbm.records.unit_values import LEVELS
from simcbm.report.printouts import advice_printout
from simcbm.scenario.conditions import stating
from simcbm.scenario.document import Document, Source, load_document, parse_assignments
from simcbm.sections import Section
from simcbm.workers import workers

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class AdviceJob:
    """In the steps of a `FitJob`."""

    document: Document
    policy: str | None = None
    inspection: str | None = None
    jobs: int | None = None
    out: PathLike | None = None
    report: PathLike | None = None
    as_of: object = None
    within: SpanSource | None = None
    common_values: Mapping[str, float] = field(default_factory=dict)
    """The levels and costs that are given as numbers. Every unit has them, in place of the scenario's."""

    @classmethod
    def among(cls, document: Document, given: Given) -> Self:
        check_costs(costs := given.get("costs", {}))
        common = {**costs, **{name: given[name] for name in LEVELS if name in given}}
        return filled(cls, given, document=stating(document, given.get("at")), common_values=common)

    @classmethod
    def typed(cls, scenario: str, assignments: list[str] | None, given: Given) -> Self:
        """From a command line."""
        return cls.among(load_document(scenario, parse_assignments(assignments or [])), given)

    def read(self, source: RecordSource, given: RecordOptions | Given) -> Records:
        if self.out is not None:
            require_destination(Path(self.out), source)
        if self.report is not None:
            require_page_name(self.report)
        options = with_own_values(replace(record_options(given), common_values=self.common_values), self.document)
        options = with_conditions(with_channels(with_events(options, self.document), self.document), self.document)
        return open_records(source, replace(with_answers(options, self.document, self.inspection), as_of=self.as_of))

    def run(self, records: Records, progress: Progress = quietly) -> Advice:
        span = None if self.within is None else Span.of(self.within)
        with workers(self.jobs):
            return advise_document(Request(self.document, records, self.inspection, span), self.policy, progress)

    def rows(self, advice: Advice) -> list[dict[str, Any]]:
        return advice_rows(advice)

    def printout(self, advice: Advice) -> list[Section]:
        return advice_printout(advice)

    def save(self, advice: Advice, records: Records, command: str = "") -> None:
        if self.out is not None and Path(self.out).suffix.lower() == ".xlsx":
            from simcbm.report.workbook import workbook

            write_files({Path(self.out): workbook({"Work list": work_list(advice)})})
        elif self.out is not None:
            write_advice(advice, Path(self.out))
        if self.report is not None:
            from simcbm.report.record_pages import advice_page  # matplotlib is slow to load

            advice_page(advice, records.warnings, command).write(Path(self.report))


@with_keywords(AdviseKeywords)
def advise(
    scenario: Source,
    records: RecordSource,
    *,
    policy: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    inspection: str | None = None,
    costs: Mapping[str, float | str] | None = None,
    jobs: int | None = None,
    out: PathLike | None = None,
    report: PathLike | None = None,
    **options: Unpack[AdviseKeywords],
) -> "pd.DataFrame":
    """One row for each unit in the records, most urgent first: its level, remaining life and next action.

    `scenario` is a path, a bundled name or nested dictionaries, and `overrides` sets dotted keys in it. `policy` is
    the label to follow, by default the cheapest. `inspection` names the one that gave the readings. `records` is a
    path or a DataFrame, and what was guessed about it is in `attrs["records_notes"]`.
    `chance_of_failure` is by `within` after `as_of`, or else after each unit's last reading.
    Each unit's working conditions come from its records, and `at` states those for which there is no column.
    Nothing is written unless `out` names an xlsx, CSV, Parquet or JSON file, or `report` an HTML page.
    """
    from simcbm.api.frames import frame_of

    given = settled({**locals(), **options})
    job = AdviceJob.among(load_document(scenario, overrides), given)
    history = job.read(records, given)
    warn_all("how-read", history.notes, history.warnings)
    advice = job.run(history)
    job.save(advice, history)
    for note in advice.notes:
        warn(note)
    frame = advice_frame(advice)
    return frame_of(frame, frame.attrs | {"records_notes": history.notes + history.warnings})
