"""The costs that go into a fitted scenario, and placeholders for those that were not given."""

import re
from collections.abc import Mapping
from pathlib import Path
from statistics import median_low

from simcbm.errors import InputError
from simcbm.fitting.lines import line, rounded
from simcbm.formatting import flag
from simcbm.models.table import LARGEST
from simcbm.records.history import Records
from simcbm.scenario.fitted import INSPECTION

FIT_HEADING = "\n# What simcbm advise and simcbm run need to know about the fit.\n[fit]"
# Costs that were not given stand in these ratios to those that were. Downtime is for the length of a median life.
_PLACEHOLDERS = {"preventive_cost": 100, "corrective_cost": 400, "inspection_cost": 2, "downtime_cost_rate": 2000}


def check_costs(costs: Mapping[str, float]) -> None:
    for name, cost in costs.items():
        if not 0 <= cost <= LARGEST:
            raise InputError(f"{flag(name)}: must be a finite number, 0 or more, not {cost:g}")


def all_costs(given: Mapping[str, float], life: float) -> dict[str, float]:
    usual = _PLACEHOLDERS | {"downtime_cost_rate": _PLACEHOLDERS["downtime_cost_rate"] / life}
    scale = next((given[name] / usual[name] for name in usual if given.get(name)), 1.0)
    costs = {name: scale * cost for name, cost in usual.items()}
    if failure := given.get("corrective_cost"):  # or it might pay to leave failed units down
        costs["downtime_cost_rate"] = max(costs["downtime_cost_rate"], 2 * failure / life)
    return {name: float(given.get(name, rounded(cost, 3))) for name, cost in costs.items()}


def typical_costs(records: Records) -> dict[str, float]:
    """The median of each cost that the units have their own of."""
    own = {name: values for name, values in records.unit_values.items() if name in _PLACEHOLDERS}
    return {name: median_low(map(float, values.values())) for name, values in own.items()}


def with_free_downtime(records: Records, given: Mapping[str, float]) -> dict[str, float]:
    """For a plan. Whoever gives every other cost has counted the lost production in that of a failure."""
    missing = _PLACEHOLDERS.keys() - given.keys() - records.unit_values.keys()
    return {**given, "downtime_cost_rate": 0.0} if missing == {"downtime_cost_rate"} else dict(given)


def key_of(cost: str) -> str:
    return f"inspection.{INSPECTION}.cost" if cost == "inspection_cost" else f"maintenance.{cost}"


def opening_lines(records: Records, costs: Mapping[str, float], given: Mapping[str, float]) -> list[str]:
    made_up = ", ".join(key_of(name) for name in costs if name not in given)
    return [
        *([f"# These costs are placeholders, until you edit them: {made_up}"] if made_up else []),
        line("title", f"Fitted to {Path(records.origin).name}"),
        "\n[units]",
        line("time", records.time_name),
    ]


def placeholder_lines(costs: Mapping[str, float], given: Mapping[str, float]) -> list[str]:
    lines = [line(key_of(name), value) for name, value in costs.items() if name not in given]
    return ["\n# simcbm run warns while a cost still has the value listed here.", "[fit.placeholder_costs]", *lines]


def with_maintenance(text: str, keys: Mapping[str, float | str]) -> str:
    """A fitted scenario with these keys in `[maintenance]`, in place of any that it has."""
    if "max_interval" in keys and "\n[inspection." not in text:  # the only visit is then a replacement
        text = re.sub(r"\n\[policy\.RUN_TO_FAILURE\].*\n", "", text)
    before, heading, rest = text.partition("\n[maintenance]\n")
    table, gap, after = rest.partition("\n\n")
    kept = [each for each in table.split("\n") if each.partition(" = ")[0] not in keys]
    return before + heading + "\n".join([*kept, *(line(key, value) for key, value in keys.items())]) + gap + after
