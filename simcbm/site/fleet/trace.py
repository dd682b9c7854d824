"""The start of one history, to show a scheduler at work."""

from dataclasses import replace
from typing import Any

import numpy as np

from simcbm.arrays import Bools
from simcbm.site.fleet.simulate import FleetTrial

_STEPS = 200
_UNITS = 100


def sample_schedule(trial: FleetTrial) -> dict[str, Any]:
    """The events of the first units, and the whole crew's load."""
    fleet, events, load = trial.fleet, [], [0] * _STEPS
    each = _UNITS // len(fleet.equipment)
    names = [[f"{kind.name} {unit + 1}" for unit in range(min(kind.count, each))] for kind in fleet.equipment]

    def witness(step: int, place: int, event: str, where: Bools) -> None:
        for unit in np.flatnonzero(where[0]).tolist() if step < _STEPS else ():
            load[step] += 0 if event == "downtime" else getattr(fleet.equipment[place].jobs, f"{event}_size")
            if unit < each:
                events.append({"step": step, "unit": names[place][unit], "event": event})

    replace(trial, last_discount=max(fleet.site.discount**_STEPS, 1e-300)).accounts(0, 1, witness)
    shown = [name for own in names for name in own]
    return {"units": shown, "events": events, "load": load, "capacity": fleet.site.crew_capacity}
