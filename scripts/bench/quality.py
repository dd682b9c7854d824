"""How long the inspection-quality policies take to solve, and how that grows with the number of states."""

from bench.measuring import Measurement, simcbm


def measure(yard: float) -> list[Measurement]:
    took, _ = simcbm("run", "inspection-quality", "--jobs", "1")
    name = "inspection-quality: search and evaluate P, P1, P2 and P3 over intervals 1 to 15, one core"
    measurements = [Measurement(name, took / yard, "yards", at_most=0.5)]
    for states in (5, 10, 15, 20):
        settings = "--set", f"policy.P.states={states}", "--set", "simulation.histories=100"
        took, _ = simcbm("run", "inspection-quality", "--policy", "P", *settings, "--jobs", "1")
        name = f"inspection-quality: solve P over intervals 1 to 15 with {states} states, one core"
        measurements.append(Measurement(name, took / yard, "yards"))
    return measurements
