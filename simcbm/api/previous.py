"""The previous plan: read from its folder or its files, and the choices that a new plan takes over from it."""

import json
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, Self, TypeAlias

from pydantic import TypeAdapter, ValidationError

from simcbm.advice.issued import (
    AMONG_RECORDS,
    FORMAT,
    Issued,
    IssuedJob,
    model_of,
    position,
    stored,
    terms_of,
)
from simcbm.api.options import COST_OPTIONS, PLAN_OPTIONS, Given, settled, unsettled
from simcbm.errors import InputError, Notice, blamed, suggest
from simcbm.files import PathLike, local_path, read_limited
from simcbm.fitting.scenario_file import is_edited_text
from simcbm.formatting import flag
from simcbm.ranking.results import RESULTS_FILE, about_results
from simcbm.records.cells import sheets_in
from simcbm.records.cells.sheet import MAX_BYTES
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks
from simcbm.records.table.register import Attachment
from simcbm.scenario.toml_text import parse_toml
from simcbm.sections import Column, Table
from simcbm.shells import command_for

SCENARIO_FILE, WORKBOOK_FILE, RECORD_FILE, JOBS_FILE = "scenario.toml", "plan.xlsx", "plan.json", "jobs.csv"
INPUTS_SHEET = "Inputs"
PreviousSource: TypeAlias = "PathLike | Mapping[str, bytes] | Previous"
"""A plan's folder, one of its files, or its files by name."""
# Each is true of one plan alone.
_NOT_TAKEN_OVER = ("as_of", "until", "previous", "work_orders")
_RECORD = TypeAdapter(Issued)


@dataclass(frozen=True)
class Previous:
    issued: Issued
    folder: Path | None = None
    edits: Mapping[str, float] = field(default_factory=dict)
    """The costs that its user typed into its scenario."""
    edited: bool = False

    @classmethod
    def of(cls, source: PreviousSource) -> Self:
        """For files by name, nothing on disk is opened."""
        if isinstance(source, cls):
            return source
        folder, files = (None, source) if isinstance(source, Mapping) else _files_at(source)  # type: ignore[arg-type]
        with blamed("--previous" if folder is None else f"--previous {source}"):
            scenario = files.get(SCENARIO_FILE, b"").decode(errors="replace")
            tables: dict[str, Any] = {}
            with suppress(InputError, ValueError):
                tables = parse_toml(scenario)
            issued = _from_record(files[RECORD_FILE]) if RECORD_FILE in files else _from_workbook(files, tables)
        edited = is_edited_text(scenario)
        return cls(issued, folder, _costs_in(tables) if edited else {}, edited)

    @property
    def choices(self) -> dict[str, Any]:
        """By option name, as the command line would give them: those that a new plan takes over."""
        held = {name: value for name, value in self.issued.choices.items() if name in PLAN_OPTIONS}
        edits = {name: cost for name, cost in self.edits.items() if not isinstance(held.get(name), str)}
        return {name: value for name, value in (held | edits).items() if name not in _NOT_TAKEN_OVER}


def taken_over(
    given: Given, records: object, forget: Iterable[str] | str | None = None
) -> tuple[dict[str, Any], list[str]]:
    """Settled values, with the previous plan's choices as their defaults; and remarks on that."""
    forgotten = [name.lstrip("-").replace("-", "_") for name in ([forget] if isinstance(forget, str) else forget or ())]
    if wrong := next((name for name in forgotten if name not in PLAN_OPTIONS), None):
        raise InputError(f"--forget: there is no option '{wrong}'. {suggest(wrong, PLAN_OPTIONS)}")
    if given.get("previous") is None:
        if forgotten:
            raise InputError("--forget: this is for the choices of a previous plan. Give --previous, or leave it out")
        return dict(given), []
    previous, own = Previous.of(given["previous"]), unsettled(given)
    taken = {name: value for name, value in previous.choices.items() if name not in (*own, *forgotten)}
    if "assets" in taken and (place := previous.issued.register_at):
        if place == AMONG_RECORDS:
            taken["assets"] = _sheet_of(taken["assets"]) or records
        elif previous.folder and not os.path.lexists(local_path(_file_of(taken["assets"]))):
            taken["assets"] = place
    if "assets" in taken and previous.folder is None and previous.issued.register_at != AMONG_RECORDS:
        del taken["assets"]
    words = command_for(words_for(taken))
    notes: list[str] = [Notice("choices-taken-over", f"From {previous.issued.title}: {words}")] if taken else []
    return {**given, **settled(taken | own), "previous": previous}, notes


def _file_of(assets: str) -> str:
    return assets.rpartition(":")[0] if _sheet_of(assets) else assets


def _sheet_of(assets: str) -> str:
    """In `book.xlsx:Sheet`."""
    file, _, sheet = assets.rpartition(":")
    return sheet if Path(file).suffix else ""


def register_place(assets: object, origin: str) -> str:
    """As `Issued.register_at` has it. A sheet that is named alone needs none."""
    if not isinstance(assets, str | os.PathLike):
        return ""
    file = local_path(_file_of(text := os.fspath(assets)))
    with suppress(OSError):
        if file.is_file():
            return (
                AMONG_RECORDS if Path(origin).is_file() and file.samefile(origin) else str(local_path(text).absolute())
            )
    return ""


def recorded(given: Given) -> dict[str, Any]:
    """The choices among settled values, by option name, in a form that JSON holds."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            pairs = ((key, each) for key, held in value.items() for each in _several(held))
            return [f"{key}={plain(each)}" for key, each in pairs]
        if isinstance(value, timedelta):
            return f"{value / timedelta(days=1):g} days"
        if isinstance(value, Attachment):
            return value.name
        if hasattr(value, "tolist") or isinstance(value, list | tuple | set | range):
            held = value.tolist() if hasattr(value, "tolist") else list(value)
            return [*map(plain, held)] if isinstance(held, list) else held
        return value if isinstance(value, str | int | float) else str(value)

    choices = {name: value for name, value in unsettled(given).items() if name not in ("previous", "work_orders")}
    return {
        name: _several(plain(value)) if PLAN_OPTIONS[name].several else plain(value)
        for name, value in choices.items()
        if not hasattr(value, "columns") and (PLAN_OPTIONS[name].metavar or bool(value) != PLAN_OPTIONS[name].on)
    }


def _several(value: Any) -> Sequence[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [value]


def flags_for(choices: Given) -> list[tuple[str, list[str]]]:
    """Each flag with its values, as they would be typed."""

    def word(value: Any) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    found = []
    for name, value in choices.items():
        option, values = PLAN_OPTIONS[name], [*map(word, _several(value))]
        if option.metavar is None:
            found.append((flag(name if value else f"no_{name}"), list[str]()))
        elif option.several:
            found += [(flag(name), [each]) for each in values]
        else:
            found.append((flag(name), values if option.size > 1 else [";".join(values)]))
    return found


def words_for(choices: Given) -> list[str]:
    return [word for name, values in flags_for(choices) for word in (name, *values)]


def choices_in(words: Sequence[str]) -> dict[str, Any]:
    """The other way. Words that are not a plan's options are passed over."""
    choices, rest = dict[str, Any](), list(words)
    while rest:
        word, equals, attached = rest.pop(0).partition("=")
        name = word[2:].replace("-", "_") if word.startswith("--") else ""
        if name.startswith("no_") and name[3:] in PLAN_OPTIONS:
            choices[name[3:]] = False
        if (option := PLAN_OPTIONS.get(name)) is None:
            continue
        rest[:0] = [attached] if equals else []
        values: list[Any] = rest[: option.size]
        del rest[: option.size]
        with suppress(ValueError):
            values = [option.kind(value) for value in values]
        if option.several:
            choices[name] = [*choices.get(name, ()), *values]
        else:
            choices[name] = values[0] if len(values) == 1 else values or True
    return choices


def inputs_table(issued: Issued) -> Table:
    """For the workbook. `choices_in` reads its rows of options back."""
    uses = {"records": "Records", "assets": "Register", "work_orders": "Work orders", "previous": "Follows"}
    rows = [
        ("Made for", [str(issued.as_of).replace("T", " ") if issued.as_of is not None else "each unit's last reading"]),
        ("Made on", [f"{issued.made_on}, by simcbm {issued.package_version}"]),
        *((uses[use], [name]) for use, name in issued.inputs.items()),
        ("Fingerprint of the records", [issued.fingerprint]),
        *flags_for(issued.choices),
    ]
    values = [[values[place] if values[place:] else None for _, values in rows] for place in range(2)]
    return Table([Column("Input or choice", [name for name, _ in rows]), *map(Column, ("Value", "And"), values)])


def as_record(issued: Issued) -> bytes:
    """With a line for each job."""

    def text(value: object, indent: int | None = None) -> str:
        return json.dumps(value, indent=indent, default=lambda it: it.item() if hasattr(it, "item") else vars(it))

    rest = text({name: value for name, value in vars(issued).items() if name != "jobs"}, 1).removesuffix("\n}")
    jobs = (
        {name: value for name, value in vars(job).items() if value not in (None, (), {}) and value is not False}
        for job in issued.jobs
    )
    lines = ",\n  ".join(map(text, jobs))
    return f'{rest},\n "jobs": [\n  {lines}\n ]\n}}\n'.encode()


def _files_at(source: PathLike) -> tuple[Path, dict[str, bytes]]:
    path = local_path(source)
    if not path.exists():
        raise InputError(f"--previous {source}: there is no such folder. Give the one that simcbm plan wrote")
    folder, names = path if path.is_dir() else path.parent, (RECORD_FILE, SCENARIO_FILE)
    if path.is_file() and path.name not in (*names, WORKBOOK_FILE, "report.html"):  # a workbook that was sent on
        return folder, {RECORD_FILE if path.suffix == ".json" else WORKBOOK_FILE: read_limited(path, MAX_BYTES)}
    wanted = names if (folder / RECORD_FILE).is_file() else (WORKBOOK_FILE, RESULTS_FILE, SCENARIO_FILE)
    return folder, {name: read_limited(folder / name, MAX_BYTES) for name in wanted if (folder / name).is_file()}


def _from_record(content: bytes) -> Issued:
    try:
        if (version := json.loads(content)["format"]) > FORMAT:
            raise InputError(f"{RECORD_FILE} has format {version}, from a newer simcbm. Use that one, or upgrade")
        issued = _RECORD.validate_json(content)
        for time in (issued.as_of, *(job.due for job in issued.jobs)):
            position(time or 0.0)
    except InputError:
        raise
    except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{RECORD_FILE} is damaged. Without it, the plan is read from {WORKBOOK_FILE}") from None
    return issued


def _costs_in(scenario: Mapping[str, Any]) -> dict[str, float]:
    """Those that were not made up."""
    with suppress(AttributeError, TypeError):
        made_up = scenario.get("fit", {}).get("placeholder_costs", {})
        made_up = {key.rpartition(".")[2]: value for key, value in made_up.items()}
        made_up["inspection_cost"] = made_up.get("cost")
        terms = {**scenario.get("maintenance", {}), **terms_of(scenario)}
        return {name: float(terms[name]) for name in COST_OPTIONS if terms.get(name) not in (None, made_up.get(name))}
    return {}


def _from_workbook(files: Mapping[str, bytes], scenario: Mapping[str, Any]) -> Issued:
    """For a plan that has no record, such as an older release's. Its next readings were not forecast."""
    if WORKBOOK_FILE not in files:
        raise InputError(f"there is no {RECORD_FILE} or {WORKBOOK_FILE} here. Give the folder that simcbm plan wrote")
    rows = _sheet(files[WORKBOOK_FILE], "Work list")
    if not rows or not {"Unit", "Action"} <= rows[0].keys():
        raise InputError(f"this is not the {WORKBOOK_FILE} of a plan, as it has no work list")
    about = about_results(files.get(RESULTS_FILE, b""))
    lines = [list(row.values()) for row in _sheet(files[WORKBOOK_FILE], INPUTS_SHEET)]
    words = [str(cell) for line in lines if str(line[0]).startswith("--") for cell in line if cell != ""]
    with suppress(ValueError):
        words = words or shlex.split(about.get("command", ""))
    choices = choices_in(words)
    if not words:  # it was made from Python
        choices = _costs_in(scenario) | _limit_in(scenario)
    start = next((row.get("From") for row in _sheet(files[WORKBOOK_FILE], "Forecast")), None)
    policy = next((str(row.get("Policy", "")) for row in _sheet(files[WORKBOOK_FILE], "Policies")), "")
    issued = Issued(
        package_version=about.get("package_version", ""),
        as_of=stored(_moment(start)) if isinstance(start, datetime) else None,
        choices=choices,
        terms=terms_of(resolved := about.get("scenario", {})),
        policy=policy,
        model=model_of(resolved),
    )
    jobs = (_job_in(row, issued) for row in rows if row["Unit"] != "")
    return replace(issued, jobs=tuple(filter(None, jobs)))


def _limit_in(scenario: Mapping[str, Any]) -> dict[str, float]:
    """The failure level, where the scenario is for plain measurements."""
    fit, sensors = scenario.get("fit", {}), {each.get("sensor") for each in scenario.get("inspection", {}).values()}
    level = scenario.get("degradation", {}).get("failure_level")
    if level is None or "index" in fit or sensors & {"grades", "detection"}:
        return {}
    return {
        "failure_level": float(f"{fit.get('reading_at_zero', 0) + (-level if fit.get('readings_fall') else level):.9g}")
    }


def _sheet(workbook: bytes, name: str) -> list[dict[str, Any]]:
    try:
        top, *rows = sheets_in(workbook, RecordOptions(sheet=(name,)), Remarks())[0].cells.tolist()
    except InputError:
        return []
    return [dict(zip(map(str, top), row, strict=True)) for row in rows]


def _moment(cell: Any) -> float | date | None:
    if isinstance(cell, datetime):
        return cell.date() if cell.time() == datetime.min.time() else cell
    return float(cell) if isinstance(cell, int | float) else None


def _job_in(row: Mapping[str, Any], plan: Issued) -> IssuedJob | None:
    def cell(*beginnings: str) -> tuple[str, Any]:
        headings = (each for each in row for start in beginnings if each == start or each.startswith(f"{start} ("))
        return next(((heading, _moment(row[heading])) for heading in headings), ("", None))

    seen = cell("Last read", "Last seen", "Age")[1]
    if seen is None:
        return None
    failed, doubted = str(row.get("Failed")).lower() in ("true", "1"), str(row["Action"]).startswith("read")
    median = cell("Life from last reading, median", "Life from then, median")
    lives = [cell("Life, 5%"), median, cell("Life, 95%")]
    days = 365.25 if isinstance(seen, date) and lives[0][0].endswith("(years)") else 1.0
    failing = [(days * life, chance) for (_, life), chance in zip(lives, (0.05, 0.5, 0.95), strict=True) if life]
    action = str(row.get("Action on its own") if (held := row["Action"] == "held over") else row["Action"])
    return IssuedJob(
        unit=str(row["Unit"]),
        action=action.split()[-1] if doubted else action,
        due=stored(cell("Due on its own" if held else "Due")[1]),
        held_over=held,
        seen=position(seen),
        last_reading=cell("Last reading")[1],
        failed=failed,
        read_again=doubted,
        failure_level=cell("Failure level")[1] or _number(plan.choices.get("failure_level")),
        since=max(position(plan.as_of) - position(seen), 0.0) if plan.as_of else 0.0,
        failing=() if failed or doubted else tuple(failing),
    )


def _number(value: Any) -> float | None:
    with suppress(ValueError, TypeError):
        return float(value)
    return None
