"""Huynh, Barros & Bérenguer (2012), Figs. 4 to 8: block, periodic and predictive policies for a fatigue crack."""

import pandas as pd
from studying import Study, conduct, fixed

HIGH, LOW = "crack-high-variance", "crack-low-variance"
INSPECTING = ["PIR", "DR", "QIR"]
INSPECTION, NOISE = "inspection.ultrasound.cost", "inspection.ultrasound.noise_sd"
DOWNTIME = "maintenance.downtime_cost_rate"
SEARCH = {"simulation.histories": 600, "simulation.particles": 128}
JUDGE = {"simulation.histories": 10_000, "simulation.particles": 256}
CURVE = JUDGE | {"simulation.histories": 4000}
# With the scenario's own sensor, the best points lie well inside these. The slowest points to simulate lie outside.
NARROW = {f"policy.{label}.threshold": {"min": 1, "max": 4.5} for label in ("PIR", "QIR")}
NARROW |= {"policy.QIR.reliability": {"min": 0.85, "max": 0.997}, "policy.PIR.interval": {"min": 3, "max": 30}}
# All that a small study searches.
FEW = {"PIR.interval": [5, 8], "PIR.threshold": 3, "DR.interval": 6, "QIR.reliability": 0.99, "QIR.threshold": 3}


def best_costs(study: Study, name: str, scenario: str, key: str, values, policies, overrides) -> pd.DataFrame:
    """Search on few histories, as the optimum is flat, and then judge what was found on many."""
    if study.small:
        overrides = overrides | {"simulation.histories": 300} | {f"policy.{name}": each for name, each in FEW.items()}
    found = study.sweep(f"{name}/search", scenario, {key: values}, policies, SEARCH | overrides)
    judged = []
    for value, rows in found.groupby(key):
        best = {setting: each for row in rows.to_dict("records") for setting, each in fixed(row).items()}
        judged.append(study.sweep(f"{name}/at-{value:g}", scenario, {key: [value]}, policies, JUDGE | overrides | best))
    return pd.concat(judged).pivot(index=key, columns="policy", values="cost_rate")[policies]


def cost_curves(study: Study) -> None:
    vary = {INSPECTION: [5, 10, 20], "policy.DR.interval": [2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 21, 30]}
    rows = study.sweep("fig4", HIGH, vary, ["DR"], CURVE)
    table = rows.pivot(index="interval", columns=INSPECTION, values="cost_rate")
    study.show("fig4", "Fig. 4: DR by its interval", table, "cost rate")

    reliabilities = [0.97, 0.985, 0.9915, 0.995, 0.998]
    vary = {"policy.QIR.reliability": reliabilities, "policy.QIR.threshold": [1.5, 2, 2.5, 3, 3.5]}
    rows = study.sweep("fig5", HIGH, vary, ["QIR"], CURVE)
    table = rows.pivot(index="threshold", columns="reliability", values="cost_rate")
    study.show("fig5", "Fig. 5: QIR by its threshold and reliability", table, "cost rate")


def sensor_noise(study: Study) -> None:
    noises, costs = [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5], []
    for basis in ("estimate", "reading", "true_state"):
        overrides = {f"policy.{label}.decide_on": basis for label in INSPECTING}
        # The true state does not depend on the sensor, so one point serves.
        values, policies = (noises[:1], ["BR", *INSPECTING]) if basis == "true_state" else (noises, INSPECTING)
        table = best_costs(study, f"fig6-{basis}", LOW, NOISE, values, policies, overrides)
        costs.append(table.rename(columns={label: f"{label} on {basis}" for label in INSPECTING}))
    study.show("fig6", "Fig. 6: sensor noise", pd.concat(costs, axis=1).ffill(), "best cost rate")


def crack(study: Study) -> None:
    cost_curves(study)
    sensor_noise(study)
    for variance, scenario in (("low", LOW), ("high", HIGH)):
        for figure, key, values, overrides in (
            (7, INSPECTION, range(3, 20, 2), {}),
            (8, DOWNTIME, range(50, 351, 50), {INSPECTION: 7}),
        ):
            name = f"fig{figure}-{variance}"
            table = best_costs(study, name, scenario, key, values, ["BR", *INSPECTING], NARROW | overrides)
            study.show(name, f"Fig. {figure}: {variance} variance", table, "best cost rate")


if __name__ == "__main__":
    conduct("crack", crack)
