"""How long the searches on exact costs take."""

from bench.measuring import Measurement, one_core, simcbm

_TUNED = {
    "gamma-two-stage": ("S_0", "S_A", "S_B"),
    "turbine-blade": ("S_0", "S_A", "S_B"),
    "adaptive-repair": ("ADAPTIVE", "STATIC", "replace-only", "repair-only"),
}


def measure(yard: float) -> list[Measurement]:
    measurements = []
    for scenario, labels in _TUNED.items():
        policies = [word for label in labels for word in ("--policy", label)]
        with one_core():
            took, _ = simcbm("run", scenario, *policies, "--jobs", "1")
        name = f"{scenario}: search and evaluate the tuned policies, one core"
        measurements.append(Measurement(name, took / yard, "yards", at_most=0.5))
    return measurements
