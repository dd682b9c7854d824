"""The files that are open. They are held in memory with their plans, so nothing is left when the server stops."""

import re
import secrets
from collections import deque
from dataclasses import replace

from simcbm.api.labels import label_of
from simcbm.api.planner import Planner
from simcbm.api.planner_process import Made
from simcbm.api.previewing import MAX_BYTES, Preview, Previewer, Upload
from simcbm.errors import InputError
from simcbm.formatting import one_line
from simcbm.web.choices import Choices
from simcbm.web.saved import Planned

_MOST_BYTES, _MOST_JOBS = 5 * MAX_BYTES, 200
_PLANS_KEPT, _CHANGES_KEPT = 8, 20
# What is true of one plan alone. A date that stayed would leave out every newer row.
_OF_ONE_PLAN = ("as_of", "until", "work_orders", "previous")
# How a file is written, which the reader asks about where it must; and which table it holds, which may be misjudged.
_SPELLING, _TABLE = ("encoding", "decimal", "date_order"), ("sheet", "layout")


class Job:
    def __init__(self, upload: Upload, choices: Choices, owner: str) -> None:
        self.key = secrets.token_urlsafe(16)
        """Nobody can guess it, so other users of this machine cannot reach the job."""
        self.upload, self.choices, self.owner = upload, choices, owner
        self.previewer, self.planner = Previewer(upload), Planner(upload)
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
            self.choices = choices

    def undo(self) -> None:
        if self._undone:
            self.choices = self._undone.pop()

    def take_over(self, earlier: "Job") -> None:
        """Another file's choices. Those about its form are tried on this file, and kept only where they serve."""
        whole = earlier.choices
        files = {use: self.upload if file == earlier.upload else file for use, file in whole.files.items()}
        lasting = replace(whole, files=files).without(*_OF_ONE_PLAN)
        tries = (lasting.without(*names) for names in (_SPELLING, (*_SPELLING, *_TABLE), (), _TABLE))

        def reach(choices: Choices) -> tuple[bool, bool]:
            preview = self.previewer.preview(choices.given)
            return preview.records is not None, bool(preview.glimpse.columns)

        self.choices = next(tries)
        for other in tries:
            if not reach(self.choices)[0] and reach(other) > reach(self.choices):
                self.choices = other
        if left := [name for name in whole.made if name not in self.choices.made and name != "previous"]:
            but = ", ".join(f"\u201c{label_of(name)}\u201d" for name in left)
            self.taken_over = f"Your choices for {earlier.upload.name} were taken over, but not {but}."
        elif self.choices.made:
            self.taken_over = f"Your choices for {earlier.upload.name} were taken over."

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
