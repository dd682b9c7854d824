"""`python -m bench [TOPIC]...` measures everything, or the named modules, beside the yardstick."""

import importlib
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

from bench.measuring import one_core

HERE = Path(__file__).parent


def measure_yard() -> float:
    """The seconds that the yardstick would need for DR on 4000 histories."""
    with one_core():
        figures = json.loads(subprocess.check_output([sys.executable, HERE.parent / "yardstick.py", "300"]))
    return 4000 * figures["DR"]["seconds_per_history"]


def main() -> None:
    topics = sys.argv[1:] or [module.name for module in pkgutil.iter_modules([str(HERE)]) if module.name != "__main__"]
    modules = [importlib.import_module(f"bench.{topic}") for topic in topics]
    yard, missed = measure_yard(), 0
    print(f"One yard is {yard:.0f} s.\n\n| Measure | Result | Target |\n|---|---|---|")
    for module in (module for module in modules if hasattr(module, "measure")):
        for row in module.measure(yard):
            limits = [
                f"{word} {limit:g}"
                for word, limit in (("at least", row.at_least), ("at most", row.at_most))
                if limit is not None
            ]
            target = ", ".join(limits) + ("" if row.met else ": **missed**")
            print(f"| {row.name} | {float(f'{row.value:.3g}'):g} {row.unit} | {target} |", flush=True)
            missed += not row.met
    print(f"\nTargets missed: {missed}.")


if __name__ == "__main__":
    main()
