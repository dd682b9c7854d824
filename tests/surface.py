"""The names that a user's program can depend on, a line each. `python tests/surface.py` prints them."""

import dataclasses
import inspect

import typer

import simcbm
from simcbm.cli import app
from simcbm.estimation.belief import Belief
from simcbm.models.conditions import Effect
from simcbm.models.hazards import HAZARDS
from simcbm.models.maintenance import Maintenance, Repair
from simcbm.models.markov import MarkovChain
from simcbm.models.sensors import SENSORS
from simcbm.models.sensors.gaussian import InspectionLadder
from simcbm.models.system import MODELS
from simcbm.policies import POLICIES
from simcbm.scenario.equipment import Description
from simcbm.scenario.examples import example_titles
from simcbm.scenario.fitted import Fitted
from simcbm.scenario.problem import UnitNames
from simcbm.scenario.space import Range
from simcbm.simulation.settings import Simulation
from simcbm.site.fleet.rules import RULES
from simcbm.site.fleet.site import Jobs, Site
from simcbm.site.policies import SYSTEM_POLICIES
from simcbm.site.systems import Sharing

# These take the same keys.
FIRST_SENSORS = ("perfect", "gaussian", "logit")
TABLES = {
    **{f"degradation({name})": model for name, model in MODELS.items()},
    **{f"policy({name})": policy for name, policy in (POLICIES | RULES).items()},
    **{f"inspection({name})": sensor for name, sensor in SENSORS.items() if name not in FIRST_SENSORS},
    **{f"sudden_failure({name})": hazard for name, hazard in HAZARDS.items()},
    "inspection": SENSORS["logit"],
    "policy(RUN_TO_FAILURE, of one unit)": POLICIES["RUN_TO_FAILURE"],
    "inspection_ladder": InspectionLadder,
    "effect": Effect,
    "maintenance": Maintenance,
    "repair": Repair,
    "simulation": Simulation,
    "units": UnitNames,
    "fit": Fitted,
    "range": Range,
    "degradation(markov)": MarkovChain,
    "system": Sharing,
    **{f"policy({name}, of a system)": SYSTEM_POLICIES[name] for name in ("OPPORTUNISTIC", "INDEPENDENT", "OPTIMAL")},
    "fleet": Site,
    "equipment": Description,
    "equipment(jobs)": Jobs,
}


def _arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values(), start=1):
        where = "by name" if argument.kind is argument.KEYWORD_ONLY else f"at {place}"
        default = "" if argument.default is argument.empty else f" = {argument.default!r}"
        yield f"{name}({argument.name}{default}) {where}"


def surface():
    yield from (f"simcbm.{name}" for name in simcbm.__all__)
    for name in ("run", "sweep", "fit", "advise", "plan", "Decision"):
        yield from _arguments(f"simcbm.{name}", getattr(simcbm, name))
    for name in simcbm.plots.__all__:
        yield from _arguments(f"simcbm.plots.{name}", getattr(simcbm.plots, name))
    seen = [field.name for field in dataclasses.fields(simcbm.Units)] + list(vars(simcbm.Units))
    yield from (f"units.{name}" for name in dict.fromkeys(seen) if not name.startswith("_"))
    for name in ("reliability", "reliable_life", "remaining_life_sd", "level_quantiles"):
        yield from _arguments(f"units.belief.{name}", getattr(Belief, name))

    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"simcbm {name} {flag}" for option in command.params for flag in option.opts)
    yield from (f"example {name}" for name in example_titles())
    yield "[inspection] sensor"
    for name in ("read", "log_likelihood"):
        yield from _arguments(f"simcbm.Sensor.{name}", getattr(simcbm.Sensor, name))
    for table, schema in TABLES.items():
        for key, field in schema.model_fields.items():
            default = "" if field.is_required() else f" = {field.get_default(call_default_factory=True)!r}"
            yield f"[{table}] {key}{default}"


if __name__ == "__main__":
    print(*surface(), sep="\n")
