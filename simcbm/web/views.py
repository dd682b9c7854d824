"""The three screens: choose a file, check how it was read, and the plan."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jinja2
from markupsafe import escape

from simcbm import __version__
from simcbm.api.labels import label_of, options_in, parts_of
from simcbm.api.options import COST_OPTIONS, GROUPS, Option
from simcbm.api.plan_files import is_plan
from simcbm.api.previewing import EXAMPLES, MAX_BYTES, Answer, ColumnGlimpse, Preview
from simcbm.formatting import number, printable, sentence
from simcbm.web.choices import ANOTHER, FILE_OPTIONS, ONE_UNLESS_ASKED, PAGE_OPTIONS, ROLES, Choices, typed_from
from simcbm.web.fields import Field, field_for, links_for
from simcbm.web.jobs import Job

TOO_LARGE = f"The file is over the limit of {MAX_BYTES / 1e6:g} MB. Remove the columns or rows that are not needed."
_FINDINGS = ("pf_interval", "detection", "failure_level", "false_alarm")
_OPEN = ("plot", "costs", "date")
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
_templates.filters["due"] = lambda time: time.replace("T", " ") if isinstance(time, str) else number(time)
_templates.tests["plan"] = is_plan
_templates.globals |= {"version": __version__, "limit": MAX_BYTES, "too_large": TOO_LARGE, "file_options": FILE_OPTIONS}


@dataclass(frozen=True)
class Question:
    message: str
    fields: Sequence[Field]
    """Those that could answer it. With none, it is the file that must change."""
    answers: Sequence[tuple[str, str, str]] = ()
    """Whole ones that are known to work: when each is right, the choices that it makes, and that change."""
    undo: Sequence[str] = ()
    """The options of the last change, which may have raised the question."""

    @property
    def cleared(self) -> str:
        """The change that clears the answer given so far, if there is one."""
        given = [field.name for field in self.fields if field.chosen]
        return json.dumps({"clear": given}) if given else ""

    @property
    def key(self) -> str:
        """While it is the same, the browser leaves a half-given answer alone."""
        return hashlib.sha256(ascii(self).encode()).hexdigest()[:8]


@dataclass(frozen=True)
class Form:
    """Each option has one place on the screen. A refusal stands by its field if that is in view, or was filled in."""

    choices: Choices
    preview: Preview
    refusal: str
    places: dict[str, list[str]]
    last_change: Sequence[str]

    @cached_property
    def _blamed(self) -> str | None:
        first = next(iter(options_in(self.refusal)), None)
        place = next((place for place, names in self.places.items() if first in names), None)
        previewed = self.preview.records and self.preview.refusal  # what a fit refuses stays until the next one
        if first is None or place is None or not previewed or not PAGE_OPTIONS[first].metavar:
            return None
        return first if place in _OPEN or (first in self.choices.made and first not in ROLES) else None

    @property
    def question(self) -> Question | None:
        if not self.refusal or self._blamed:
            return None
        asked = [
            field_for(name, self.choices, self.preview, question=self.refusal) for name in options_in(self.refusal)
        ]
        fields, answers = [field for field in asked if field.offers or not field.closed], self.preview.glimpse.answers
        if not any(answer.when for answer in answers):  # they are values, which the fields offer
            return Question(self.refusal, fields, (), self.last_change)
        message = self.refusal.replace(f". Give {'; or '.join(map(str, answers))}", "")
        return Question(message, fields, list(map(self._offered, answers)), self.last_change)

    def _offered(self, answer: Answer) -> tuple[str, str, str]:
        made = (f"{label_of(name)}: {', '.join(texts)}" for name, texts in typed_from(answer.options).items())
        choices, change = "; ".join(made), json.dumps({"choices": self._changes(answer)})
        return (sentence(answer.when.removeprefix("if ")), choices, change) if answer.when else (choices, "", change)

    def _changes(self, answer: Answer) -> dict[str, list[str]]:
        """What was ignored stays ignored, and what was filtered stays filtered."""
        changes = typed_from(answer.options)
        return changes | {name: [*self.choices[name], *changes[name]] for name in changes.keys() & {"ignore", "where"}}

    @property
    def open(self) -> bool:
        return bool(self.refusal or self.choices.slips)

    @property
    def lacking_costs(self) -> bool:
        return not all(self.choices[name] for name in self.places["costs"] if name in COST_OPTIONS)

    @property
    def folds(self) -> list[str]:
        """The headings of the groups that are not in plain view."""
        return [place for place, names in self.places.items() if names and place not in _OPEN]

    def roles_for(self, column: ColumnGlimpse) -> dict[str, str]:
        """Where one column usually has a role, this one would take it over, unless it is to share it."""
        roles = {}
        for name in _suited(ROLES, self.choices, self.preview):
            roles[name] = label_of(name)
            if name in ONE_UNLESS_ASKED and {*self.choices.holding(name, self.preview)} - {column.name}:
                roles[ANOTHER + name] = f"{label_of(name)}, as one of several"
        return roles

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
    """Those that suit this kind of file and the other choices, and any that has been chosen all the same."""
    kinds, made = preview.kinds, choices.made

    def suits(option: Option) -> bool:
        return (not option.suits or not kinds.isdisjoint(option.suits)) and option.only_with in ("", *made)

    return [
        name for name in dict.fromkeys(names) if name in PAGE_OPTIONS and (name in made or suits(PAGE_OPTIONS[name]))
    ]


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
    for heading, options in GROUPS.items():
        put(heading, options)
    return places


def _without_name(message: str, job: Job) -> str:
    return message.removeprefix(f"{job.upload.name}: ")


def home(jobs: Sequence[Job]) -> str:
    return _templates.get_template("home.html").render(jobs=jobs, examples=EXAMPLES)


def trouble(message: str) -> str:
    return _templates.get_template("trouble.html").render(message=message)


def earlier(job: Job) -> str:
    assert job.earlier
    return _templates.get_template("earlier.html").render(
        job=job, issued=job.earlier.issued, chosen=job.earlier.choices
    )


def check(job: Job) -> str:
    choices = job.choices
    preview = job.previewer.preview(choices.given)
    form = Form(choices, preview, _without_name(preview.refusal, job), _places(choices, preview), job.last_change)
    pictures = job.previewer.pictures(preview)
    return _templates.get_template("check.html").render(job=job, form=form, preview=preview, pictures=pictures)


def plan(job: Job) -> str:
    planner, choices, form = job.planner, job.choices, None
    if (stage := planner.stage) is None:
        preview = job.previewer.preview(choices.given)
        refusal = _without_name(preview.refusal or planner.refusal, job)
        costs = [*COST_OPTIONS, *(name for name in choices.made if PAGE_OPTIONS[name].metavar == "COST")]
        form = Form(choices, preview, refusal, {"costs": _suited(costs, choices, preview)}, job.last_change)
    planned = job.plans[-1] if job.plans else None
    changed = choices.differences(planned.choices) if planned and planned.choices.given != choices.given else []
    return _templates.get_template("plan.html").render(
        job=job, stage=stage, form=form, planned=planned, changed=changed
    )
