"""The three screens: choose a file, check how it was read, and the plan."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jinja2
from markupsafe import escape

from simcbm import __version__
from simcbm.api.labels import label_of, options_in, parts_of
from simcbm.api.options import COST_OPTIONS, GROUPS, RECORD_OPTIONS
from simcbm.api.previewing import EXAMPLES, MAX_BYTES, Preview
from simcbm.formatting import printable, sentence
from simcbm.web.choices import PAGE_OPTIONS, ROLES, Choices
from simcbm.web.fields import Field, field_for, links_for
from simcbm.web.jobs import Job

TOO_LARGE = f"The file is over the limit of {MAX_BYTES / 1e6:g} MB. Remove the columns or rows that are not needed."
_FINDINGS = ("pf_interval", "detection", "failure_level", "false_alarm")
_KINDS = ("grades", "grade_order", "ran_to_failure")


def _harmless(value: Any) -> Any:
    return printable(value) if type(value) is str else value  # not the templates' own markup


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("simcbm.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_harmless,
    trim_blocks=True,
    lstrip_blocks=True,
)
# A control's value must come back as it was, so it is escaped and no more.
_templates.filters |= {"label": label_of, "parts": parts_of, "sentence": sentence, "verbatim": escape}
_templates.globals |= {"version": __version__, "roles": ROLES, "limit": MAX_BYTES, "too_large": TOO_LARGE}


@dataclass(frozen=True)
class Question:
    message: str
    fields: Sequence[Field]
    """Those that could answer it. With none, it is the file that must change."""

    @property
    def key(self) -> str:
        """While it is the same, the browser leaves a half-given answer alone."""
        return hashlib.sha256(ascii(self).encode()).hexdigest()[:8]


@dataclass(frozen=True)
class Form:
    """Each option has one place on the screen. A refusal stands by its field if that is in plain view."""

    choices: Choices
    preview: Preview
    refusal: str
    places: dict[str, list[str]]

    @cached_property
    def _blamed(self) -> str | None:
        first = next(iter(options_in(self.refusal)), None)
        in_view = [name for place in ("plot", "costs", "date") for name in self.places.get(place, ())]
        previewed = self.preview.records and self.preview.refusal  # what a fit refuses stays until the next one
        return first if previewed and first in in_view and PAGE_OPTIONS[first].metavar else None

    @property
    def question(self) -> Question | None:
        if not self.refusal or self._blamed:
            return None
        asked = [
            field_for(name, self.choices, self.preview, question=self.refusal) for name in options_in(self.refusal)
        ]
        return Question(self.refusal, [field for field in asked if field.offers or not field.closed])

    @property
    def open(self) -> bool:
        return bool(self.refusal or self.choices.slips)

    @property
    def lacking_costs(self) -> bool:
        return not all(self.choices[name] for name in self.places["costs"])

    @property
    def folded_choices(self) -> list[str]:
        """Those that have been made, and are not in plain view."""
        return [name for name in (*self.places["file"], *self.places["plan"]) if name in self.choices.typed]

    @property
    def notes(self) -> list[str]:
        """Without the guesses of columns, which the table shows."""
        notes = self.preview.records.notes if self.preview.records else []
        return [*filter(None, (note.partition("Guessed the columns: ")[0].strip() for note in notes))]

    @property
    def links(self) -> dict[str, dict[str, str]]:
        return links_for(self.choices)

    def fields(self, place: str) -> list[Field]:
        return [
            field_for(name, self.choices, self.preview, self.refusal if name == self._blamed else "")
            for name in self.places[place]
        ]


def _suited(names: Iterable[str], choices: Choices, preview: Preview) -> list[str]:
    """Those that suit this kind of file, and any that has been chosen all the same."""
    suits = {name: PAGE_OPTIONS[name].suits for name in names if name in PAGE_OPTIONS}
    return [name for name, kinds in suits.items() if not kinds or preview.kinds & {*kinds} or name in choices.typed]


def _about_readings(preview: Preview) -> Sequence[str]:
    """What suits this kind of record."""
    if (records := preview.records) is None:
        return "grades", "ran_to_failure"
    if records.scale:
        return _FINDINGS if records.scale.findings else ("failure_level", "grades", "grade_order")
    if records.channels:
        return ("ran_to_failure",)
    return () if records.lifetimes else ("failure_level", "grades", "ran_to_failure")


def _places(choices: Choices, preview: Preview) -> dict[str, list[str]]:
    places: dict[str, list[str]] = {}

    def put(place: str, names: Iterable[str]) -> None:
        placed = {name for names in places.values() for name in names}
        places[place] = [name for name in _suited(names, choices, preview) if name not in placed]

    records = preview.records
    made = [name for name in (*_FINDINGS, *_KINDS) if choices[name]]
    put("plot", [*_about_readings(preview), *made] if preview.glimpse.columns else [])
    put("costs", COST_OPTIONS if records else [])
    conditions = ["at"] if choices["covariate"] else []
    put("date", [*GROUPS["What to plan for"], *conditions] if records else [])
    put("columns", ROLES)
    put("file", RECORD_OPTIONS)
    put("plan", PAGE_OPTIONS)
    return places


def _without_name(message: str, job: Job) -> str:
    return message.removeprefix(f"{job.upload.name}: ")


def home(jobs: Sequence[Job]) -> str:
    return _templates.get_template("home.html").render(jobs=jobs, examples=EXAMPLES)


def trouble(message: str) -> str:
    return _templates.get_template("trouble.html").render(message=message)


def check(job: Job) -> str:
    choices = job.choices
    preview = job.previewer.preview(choices.given)
    form = Form(choices, preview, _without_name(preview.refusal, job), _places(choices, preview))
    pictures = job.previewer.pictures(preview)
    return _templates.get_template("check.html").render(job=job, form=form, preview=preview, pictures=pictures)


def plan(job: Job) -> str:
    planner, choices, form = job.planner, job.choices, None
    if (stage := planner.stage) is None:
        preview = job.previewer.preview(choices.given)
        refusal = _without_name(preview.refusal or planner.refusal, job)
        form = Form(choices, preview, refusal, {"costs": _suited(COST_OPTIONS, choices, preview)})
    return _templates.get_template("plan.html").render(job=job, stage=stage, form=form, made=planner.made)
