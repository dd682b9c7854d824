"""How an upload will be read for a plan, shown before the long work."""

import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, get_args

from simcbm.advice.clock import Clock
from simcbm.api.evidence import Measurements, evidence_in
from simcbm.api.labels import options_in
from simcbm.api.options import PLAN_OPTIONS, FileKind, settled
from simcbm.api.planning import PlanJob
from simcbm.errors import InputError, blamed
from simcbm.fitting.sample import sample_of
from simcbm.models.conditions import LINKS
from simcbm.records.cells.sheet import MAX_BYTES
from simcbm.records.glimpse import ColumnGlimpse, Glimpse, Upload, glimpse_of
from simcbm.records.history import Records
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Answer
from simcbm.records.remarks import quoted
from simcbm.report.page import address_of
from simcbm.report.preview import Level, level_in, pictures_of, size_of
from simcbm.scenario.examples import example_text

__all__ = ["EXAMPLES", "LINKS", "MAX_BYTES", "Answer", "ColumnGlimpse", "Glimpse", "Preview", "Previewer", "Upload"]

# matplotlib's settings are shared by all threads.
_drawing = threading.Lock()


@dataclass(frozen=True)
class Example:
    title: str
    about: str
    file: str
    choices: Mapping[str, object]

    @property
    def upload(self) -> Upload:
        return Upload(self.file, example_text(self.file).encode())


_COSTS = {"inspection_cost": 40, "preventive_cost": 600, "corrective_cost": 2500, "downtime_cost_rate": 300}
EXAMPLES = {
    "tyres": Example(
        "Tyre checks",
        "40 simulated tyres on 10 trucks, with dates and odometers",
        "simulated-tyres.csv",
        {"date": "Date", "as_of": "2025-12-01", "failure_level": 4, "initial_level": 16}
        | {"inspection_cost": 10, "preventive_cost": 450, "corrective_cost": 2500, "downtime_cost_rate": 0},
    ),
    "wear": Example(
        "Wear readings",
        "24 simulated units, read every 4 weeks",
        "simulated-wear.csv",
        {"failure_level": 8, **_COSTS},
    ),
    "lifetimes": Example(
        "Failure dates",
        "16 simulated pumps, with no readings",
        "simulated-lifetimes.csv",
        {"as_of": "2024-12-31", "preventive_cost": 1000, "corrective_cost": 6000},
    ),
}


@dataclass(frozen=True)
class Preview:
    glimpse: Glimpse
    records: Records | None
    """They may be here beside a refusal, as when only the failure level is wanting."""
    refusal: str
    """What `simcbm plan` would say before it fitted anything."""
    failure_level: Level | None

    @property
    def size(self) -> str:
        return size_of(self.records) if self.records else ""

    @property
    def kinds(self) -> set[FileKind]:
        """What the file is, for the options that suit only some. Of one that cannot be read yet, anything may hold."""
        if (records := self.records) is None:
            return set(get_args(FileKind))
        clock: FileKind = "dated" if records.dated else "undated"
        if records.scale:
            return {clock, "findings" if records.scale.findings else "grades"}
        return {clock, "channels" if records.channels else "lifetimes" if records.lifetimes else "measurements"}

    @property
    def time_unit(self) -> str:
        """In the plural."""
        return Clock.of(self.records, self.records.time_name, []).plural if self.records else ""

    @property
    def day(self) -> date:
        """That a plan would be made for."""
        as_of = self.records.as_of if self.records else None
        return as_of.date() if isinstance(as_of, datetime) else date.today()


class Previewer:
    """It keeps its last readings and its last drawing, since most changes bear on neither."""

    def __init__(self, upload: Upload) -> None:
        self.upload = upload
        self._reading = threading.Lock()
        self._read = deque[tuple[RecordOptions, Glimpse]](maxlen=4)
        self._drawn: tuple[Glimpse, Level | None, list[tuple[str, str]]] | None = None

    def preview(self, given: Mapping[str, Any]) -> Preview:
        """`given` has a value for each of `PLAN_OPTIONS`. One typed value that is refused does not hide the records."""
        preview = self._preview(given)
        name = next(iter(options_in(preview.refusal)), "")
        if preview.records is None and given.get(name) is not None and _is_typed(name):
            without = self.preview({**given, name: None})
            return replace(without, refusal=preview.refusal) if without.records else preview
        return preview

    def _preview(self, given: Mapping[str, Any]) -> Preview:
        seen = list[Glimpse]()

        def read(options: RecordOptions) -> Records:
            seen.append(self._glimpse(options))
            return seen[-1].read()

        options, records, refusal, level = RecordOptions(), None, "", None
        try:
            options = RecordOptions.among(given := settled(given))
            level = (job := PlanJob.among(given)).fit.failure_level
            _require_reachable_level(records := job.read(read, options), job)
        except InputError as error:
            refusal = str(error)
        # A choice may be refused before the file is opened, and a file that is refused is tried as findings too.
        glimpse = max(seen or [self._glimpse(options)], key=lambda each: each.records is not None)
        if (records := records or glimpse.records) is None:
            return Preview(glimpse, None, _with_word_on_grades(refusal, glimpse, options), None)
        return Preview(glimpse, records, refusal, level_in(records, level))

    def pictures(self, preview: Preview) -> list[tuple[str, str]]:
        """The caption and the data URL of each."""
        glimpse, level = preview.glimpse, preview.failure_level
        if preview.records is None:
            return []
        with _drawing:
            if not (self._drawn and self._drawn[0] is glimpse and self._drawn[1] == level):
                pictures = pictures_of(preview.records, glimpse.suspects, level)
                self._drawn = glimpse, level, [(each.caption, address_of(each)) for each in pictures]
            return self._drawn[2]

    def _glimpse(self, options: RecordOptions) -> Glimpse:
        with self._reading:
            if (glimpse := next((seen for asked, seen in self._read if asked == options), None)) is None:
                self._read.append((options, glimpse := glimpse_of(self.upload, options)))
            return glimpse


def _is_typed(name: str) -> bool:
    """Whether an option is one number, date or span, and so says nothing of what kind of file this is."""
    option = PLAN_OPTIONS[name]
    return option.or_column or option.metavar in ("DATE", "SPAN")


def _require_reachable_level(records: Records, job: PlanJob) -> None:
    """The first step of a fit of wear, which is quick, and refuses a level that the readings move away from."""
    if isinstance(evidence := evidence_in(records, job.fit), Measurements):
        level = records.limit if evidence.choices.level is None else evidence.choices.level
        with blamed(records.origin):
            sample_of(records, level, evidence.choices.initial_level)


def _with_word_on_grades(refusal: str, glimpse: Glimpse, options: RecordOptions) -> str:
    """Where the column that was chosen as the reading holds a few words, and hardly a number."""
    column = next((column for column in glimpse.columns if column.name == options.reading), None)
    if column is None or options.graded or options_in(refusal):
        return refusal
    words = [value for value in column.values if any(map(str.isalpha, value))]
    if len(words) < 2 or 2 * len(words) <= len(column.values):
        return refusal
    return f"{refusal}. Or give --grades, if {quoted(column.title)} holds grades"
