"""The costs that go into a fitted scenario, and placeholders for those that were not given."""

from collections.abc import Mapping

from simcbm.errors import InputError
from simcbm.fitting.analysis import Analysis, Fit
from simcbm.fitting.lines import rounded
from simcbm.formatting import flag
from simcbm.models.table import LARGEST
from simcbm.scenario.fitted import INSPECTION

# Costs that were not given stand in these ratios to those that were. Downtime is for the length of a median life.
_PLACEHOLDERS = {"preventive_cost": 100, "corrective_cost": 400, "inspection_cost": 2, "downtime_cost_rate": 2000}


def check_costs(costs: Mapping[str, float]) -> None:
    for name, cost in costs.items():
        if not 0 <= cost <= LARGEST:
            raise InputError(f"{flag(name)}: must be a finite number, 0 or more, not {cost:g}")


def has_placeholders(analysis: Fit, given: Mapping[str, float]) -> bool:
    needed = _PLACEHOLDERS if isinstance(analysis, Analysis) else ("preventive_cost", "corrective_cost")
    return not given.keys() >= set(needed)


def all_costs(given: Mapping[str, float], life: float) -> dict[str, float]:
    usual = _PLACEHOLDERS | {"downtime_cost_rate": _PLACEHOLDERS["downtime_cost_rate"] / life}
    scale = next((given[name] / usual[name] for name in usual if given.get(name)), 1.0)
    return {name: float(given.get(name, rounded(scale * cost, 3))) for name, cost in usual.items()}


def key_of(cost: str) -> str:
    return f"inspection.{INSPECTION}.cost" if cost == "inspection_cost" else f"maintenance.{cost}"
