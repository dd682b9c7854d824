"""Condition-based maintenance: simulate wear, rank policies and advise on real units.

The names in `__all__` are the public interface. Each is imported on first use, so that starting is quick.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simcbm.api.advising import advise
    from simcbm.api.fitting import fit
    from simcbm.api.planning import plan
    from simcbm.api.running import run, sweep
    from simcbm.errors import InputError, SimcbmWarning
    from simcbm.models.sensors.base import Sensor
    from simcbm.models.stepped import SteppedDegradation
    from simcbm.policies.base import Decision, Interval, Policy, Reliability, Units
    from simcbm.report import plots

__version__ = "0.1.0"
__all__ = [
    "Decision",
    "InputError",
    "Interval",
    "Policy",
    "Reliability",
    "Sensor",
    "SimcbmWarning",
    "SteppedDegradation",
    "Units",
    "advise",
    "fit",
    "plan",
    "plots",
    "run",
    "sweep",
]

_HOMES = {
    "errors": ("InputError", "SimcbmWarning"),
    "models.sensors.base": ("Sensor",),
    "models.stepped": ("SteppedDegradation",),
    "policies.base": ("Decision", "Interval", "Policy", "Reliability", "Units"),
    "api.running": ("run", "sweep"),
    "api.fitting": ("fit",),
    "api.advising": ("advise",),
    "api.planning": ("plan",),
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("simcbm.report.plots")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"simcbm.{module}"), name)
    raise AttributeError(f"module 'simcbm' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
