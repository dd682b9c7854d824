"""The files that are open. They are held in memory with their plans, so nothing is left when the server stops."""

import re
import secrets
from collections import deque

from simcbm.api.labels import label_of
from simcbm.api.plan_files import files_of_plan, is_plan
from simcbm.api.planner import Planner
from simcbm.api.planner_process import Made
from simcbm.api.previewing import MAX_BYTES, Preview, Previewer, Upload
from simcbm.api.previous import Previous
from simcbm.errors import InputError
from simcbm.formatting import one_line
from simcbm.web.choices import Choices, typed_from
from simcbm.web.saved import Planned, is_saved_plan

_MOST_BYTES, _MOST_JOBS = 5 * MAX_BYTES, 200
_PLANS_KEPT, _CHANGES_KEPT = 8, 20
# What is true of one plan alone. A date that stayed would leave out every newer row.
DATES = ("as_of", "until")
OF_ONE_PLAN = (*DATES, "work_orders", "previous")
# How a file is written, which the reader asks about where it must; and which table it holds, which may be misjudged.
_SPELLING, _TABLE = ("encoding", "decimal", "date_order"), ("sheet", "layout")


class Job:
    def __init__(self, upload: Upload, choices: Choices, owner: str) -> None:
        self.key = secrets.token_urlsafe(16)
        """Nobody can guess it, so other users of this machine cannot reach the job."""
        self.upload, self.choices, self.owner = upload, choices, owner
        self.previewer, self.planner = Previewer(upload), Planner(upload)
        self.earlier = Previous.of(files_of_plan(upload)) if is_plan(upload) else None
        """Where the file is a plan without its records, which only waits for the next ones."""
        self.plans = deque[Planned](maxlen=_PLANS_KEPT)
        """The newest last. Another window may still show an older one."""
        self.dropped: dict[str, Upload] = {}
        """Files that the user has yet to give a use, by key."""
        self.taken_over = ""
        """Says where the choices came from, if from another file."""
        self._undone = deque[Choices](maxlen=_CHANGES_KEPT)

    @property
    def address(self) -> str:
        return f"/jobs/{self.key}"

    @property
    def size(self) -> int:
        return sum(len(file.content) for file in (self.upload, *self.choices.files.values(), *self.dropped.values()))

    @property
    def last_change(self) -> list[str]:
        """The options that `undo` would put back."""
        return self.choices.differences(self._undone[-1]) if self._undone else []

    def choose(self, choices: Choices) -> None:
        if choices != self.choices:
            self._undone.append(self.choices)
            self._set(choices)

    def undo(self) -> None:
        if self._undone:
            self._set(self._undone.pop())

    def _set(self, choices: Choices) -> None:
        if not choices.made or "previous" in choices.differences(self.choices):
            self.taken_over = ""
        self.choices = choices

    def take_over(self, earlier: "Job", *but: str) -> None:
        """Its choices, for another file."""
        self._adopt(earlier.choices.moved(earlier.upload, self.upload), f"for {earlier.upload.name}", *but)

    def follow(self, plan: Upload, choices: Choices | None = None) -> None:
        """Go on from a previous plan. Its choices stand where the user has made none here."""
        previous = Previous.of(files_of_plan(plan))
        if is_saved_plan(plan):
            saved = Planned.unzipped(plan)
            plan, choices = Upload(plan.name, saved.as_previous.content), saved.choices_for(self.upload)
        own, self.choices = self.choices, self.choices.with_file("previous", plan)
        self._undone.append(own)
        # The plan's record has a date for a shutdown that was typed as a span from its own day.
        taken = typed_from(previous.choices)
        choices = choices.changed({"shutdown": taken.get("shutdown", [])}) if choices else Choices().changed(taken)
        self._adopt(choices, f"in {plan.name}", *OF_ONE_PLAN)
        self.taken_over = f"This plan will follow on from {previous.issued.title}. {self.taken_over}"
        if "assets" in previous.choices and "assets" not in self.choices.files:
            self.taken_over += f" Drop its asset register here too: {previous.choices['assets']}."

    def _adopt(self, offered: Choices, source: str, *but: str) -> None:
        """Those about a file's form are tried on this one, and kept only where they serve."""
        own, lasting = self.choices, offered.without(*but)
        kept = (lasting.without(*names) for names in (_SPELLING, (*_SPELLING, *_TABLE), (), _TABLE))
        best, *others = (Choices({**each.typed, **own.typed}, {**each.files, **own.files}) for each in kept)

        def reach(choices: Choices) -> tuple[bool, bool]:
            preview = self.previewer.preview(choices.given)
            return preview.records is not None, bool(preview.glimpse.columns)

        for other in others:
            if other != best and not reach(best)[0] and reach(other) > reach(best):
                best = other
        left = ", ".join(f"\u201c{label_of(name)}\u201d" for name in offered.made if name not in best.made)
        told = f"Your choices {source} were taken over" + (f", but not {left}." if left else ".")
        self.choices, self.taken_over = best, told if offered.made else ""

    def preview(self) -> Preview:
        return self.previewer.preview(self.choices.given)

    def plan(self) -> bool:
        """Whether it began, which it does only when no question is open."""
        choices = self.choices
        if choices.slips or (preview := self.previewer.preview(choices.given)).refusal:
            return False

        def keep(made: Made) -> None:
            self.plans.append(Planned(self.upload, choices, preview.day, made))

        self.planner.start(choices.given, choices.command(self.upload.name), keep)
        return True


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}

    def get(self, key: str) -> Job | None:
        return self._jobs.get(key)

    def of(self, owner: str) -> list[Job]:
        """The newest first."""
        return [job for job in list(self._jobs.values())[::-1] if job.owner == owner]

    def require_room(self, file: Upload) -> None:
        held = [job.size for job in list(self._jobs.values())]
        if len(held) >= _MOST_JOBS or sum(held) + len(file.content) > _MOST_BYTES:
            raise InputError("Too many files are open. Close one on the first page, or start simcbm serve again.")

    def add(self, upload: Upload, choices: Choices, owner: str) -> Job:
        self.require_room(upload)
        job = Job(plainly_named(upload), choices, owner)
        self._jobs[job.key] = job
        return job

    def close(self, job: Job) -> None:
        self._jobs.pop(job.key, None)
        job.planner.cancel()

    def close_all(self) -> None:
        for job in list(self._jobs.values()):
            self.close(job)


def plainly_named(file: Upload) -> Upload:
    """No file is opened by its name."""
    name = one_line(re.split(r"[/\\]", file.name)[-1]).strip()[-200:]
    return Upload(name if name.strip(".") else "records", file.content)
