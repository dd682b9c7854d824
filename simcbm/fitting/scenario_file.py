"""The file of a fitted scenario. It is sealed with a checksum, so that no fit overwrites what the user has edited."""

import hashlib
import math
from collections.abc import Mapping
from pathlib import Path

from simcbm.errors import InputError
from simcbm.files import PathLike, local_path, read_limited, require_output, write_files
from simcbm.fitting.costs import check_costs, typical_costs
from simcbm.fitting.fit import Fit
from simcbm.fitting.lines import line
from simcbm.formatting import flag
from simcbm.scenario.document import MAX_SCENARIO_BYTES
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.unit import UnitProblem

_SEAL = "# simcbm fit replaces this file only while it is unedited. Checksum: "


def check_request(path: PathLike | None, costs: Mapping[str, float], overwrite: bool, records: object) -> None:
    """Refuse before the work is done."""
    check_costs(costs)
    if path is None and costs:
        raise InputError(f"{flag(next(iter(costs)))}: costs go into a scenario. Add --scenario OUT.toml")
    if path is None:
        return
    require_output(path, "--scenario", records)
    if not overwrite and is_edited(local_path(path)):
        raise InputError(
            f"{path}: this file has been edited, or simcbm fit did not write it. Choose another name, or add "
            "--overwrite to lose what it holds"
        )


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def is_edited(path: Path) -> bool:
    """Whether there is a file that a fit must not replace."""
    if not path.exists() or path.stat().st_size > MAX_SCENARIO_BYTES:
        return path.exists()
    return is_edited_text(read_limited(path, MAX_SCENARIO_BYTES).decode(errors="replace"))


def is_edited_text(text: str) -> bool:
    body, _, checksum = text.replace("\r\n", "\n").rpartition(_SEAL)
    return bool(text) and checksum.strip() != _checksum(body)


def conflicts(problem: UnitProblem, fit: Fit, given: Mapping[str, float]) -> str:
    """The end of a sentence that names each option which an edited scenario overrules."""
    system, mapping = problem.system, problem.fitted or Fitted()
    held = {key: value or 0 for key, value in system.maintenance} | {
        "failure_level": float(mapping.from_level(system.degradation.failure_level))
    }
    if system.inspections:
        held["inspection_cost"] = system.inspections[0].cost
    asked = dict(given)
    if fit.failure_reading is not None:
        asked["failure_level"] = fit.failure_reading
    differing = [name for name in asked if not math.isclose(held.get(name, asked[name]), asked[name], rel_tol=1e-6)]
    text = "".join(
        f", and {f'{held[name]:g}' if held[name] else 'none'} in place of {flag(name)} {asked[name]:g}"
        for name in differing
    )
    stated = {name: value for each in fit.effects for name, value in each.design.stated.items()}
    overruled = stated and stated != (problem.conditions and problem.conditions.stated)
    return f"{text}, and its own [conditions] in place of --at" if overruled else text


def sealed(text: str) -> str:
    return f"{text}{_SEAL}{_checksum(text)}\n"


def scenario_of(fit: Fit, costs: Mapping[str, float]) -> str:
    """Where units have costs of their own, it has the median ones, and names the columns for later advice."""
    text = fit.scenario({**typical_costs(fit.records), **costs})
    if told := [line(option, value) for option, value in vars(fit.records.told).items() if value]:
        text = "\n".join([f"{text}\n# simcbm advise reads records as the fit was told to.", "[fit.options]", *told, ""])
    if not (columns := fit.records.unit_columns):
        return text
    remark = "\n# Each unit has its own, from these columns. The values above are those of a typical unit."
    return "\n".join([text + remark, "[fit.columns]", *(line(option, name) for option, name in columns.items()), ""])


def write_scenario(fit: Fit, path: Path, costs: Mapping[str, float]) -> None:
    write_files({path: sealed(scenario_of(fit, costs)).encode()})
