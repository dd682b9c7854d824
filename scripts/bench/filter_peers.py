"""The filter alone, against the same filter in other libraries. Each gets an environment of its own, and one core."""

import json
import subprocess
import sys
from pathlib import Path

from bench.environments import python_with
from bench.measuring import Measurement, one_core

# How many times faster simcbm should be, by package. It is timed as it runs, and also held to the peers' single steps.
PEERS = {"particles": 10, "jax": 5, "progpy": None}


def _figures(python: str, name: str, *arguments: str) -> dict[str, float]:
    script = Path(__file__).with_name("peers") / f"with_{name}.py"
    with one_core():
        return json.loads(subprocess.check_output([python, script, *arguments], text=True).splitlines()[-1])


def measure(yard: float) -> list[Measurement]:
    pythons = {name: python_with(name) for name in PEERS}
    ways = {"": _figures(sys.executable, "simcbm"), ", step for step,": _figures(sys.executable, "simcbm", "steps")}
    rows = [Measurement(f"The filter{way} alone", ours["ns"], "ns a particle-step") for way, ours in ways.items()]
    for name, target in PEERS.items():
        theirs = _figures(pythons[name], name)
        for way, ours in ways.items():
            if abs(theirs["level"] / ours["level"] - 1) > 0.02:
                raise RuntimeError(f"{name} ends at level {theirs['level']}, and simcbm at {ours['level']}")
            ratio = theirs["ns"] / ours["ns"]
            rows.append(Measurement(f"The filter{way} against {name}", ratio, "times faster", target))
    return rows
