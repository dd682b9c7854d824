"""Hao, Yang & Bérenguer (2020), Tables 2 to 11 and Figs. 17 to 21: rough inspections first, precise ones later."""

import json

import pandas as pd
from studying import Study, conduct, fixed

WEAR, BLADE = "gamma-two-stage", "turbine-blade"
POLICIES = ["S_0", "S_A", "S_B"]
NOISE, NOISES = "inspection.rough.noise_sd", [0.5, 1, 1.5, 2, 2.5, 3, 3.5]
# Every figure here is exact, so the simulation beside it can be short.
SHORT = {"simulation.histories": 1000}
# The paper's optima are local. Beyond these ranges the policies turn into replacement at a fixed age, shown as BR.
NEAR_THE_PAPER = {"interval": {"min": 0.8, "max": 3}, "threshold": {"min": 4.5, "max": 8}}
TUNED = SHORT | {f"policy.{label}.{name}": span for label in POLICIES for name, span in NEAR_THE_PAPER.items()}
TUNED |= {"policy.BR.interval": {"min": 2, "max": 10}}
# The paper's best points. The M of its tables is one more than rough_inspections.
PUBLISHED = {
    "policy.S_A.interval": 1.5,
    "policy.S_A.threshold": 6.2,
    "policy.S_B.interval": 1.47,
    "policy.S_B.threshold": 6.5,
    "policy.S_B.rough_inspections": 3,
}


def costs(rows: pd.DataFrame, key: str) -> pd.DataFrame:
    return rows.pivot(index=key, columns="policy", values="exact_cost_rate")


def searching(study: Study, overrides: dict) -> dict:
    """A small study leaves out the slowest axis of the search."""
    return overrides | {"policy.S_B.rough_inspections": 3} if study.small else overrides


def around_the_optimum(study: Study) -> None:
    thresholds = [n / 10 for n in range(60, 71)]
    for number, label, parameter, values in (
        (2, "S_A", "interval", [n / 100 for n in range(145, 156)]),
        (3, "S_A", "threshold", thresholds),
        (4, "S_B", "interval", [n / 100 for n in range(140, 151)]),
        (5, "S_B", "threshold", thresholds),
        (6, "S_B", "rough_inspections", range(10)),
    ):
        vary = {f"policy.{label}.{parameter}": values}
        rows = study.sweep(f"table{number}", WEAR, vary, [label], SHORT | PUBLISHED)
        study.show(f"table{number}", f"Table {number}", costs(rows, parameter).T)


def sensitivities(study: Study) -> None:
    for number, key, values in (
        (17, "inspection.precise.cost", [1, 2, 2.5, 3, 6]),
        (18, "maintenance.preventive_cost", [20, 40]),
        (19, "maintenance.corrective_cost", [70, 90]),
    ):
        rows = study.sweep(f"fig{number}", WEAR, {key: values}, [*POLICIES, "BR"], searching(study, TUNED))
        study.show(f"fig{number}", f"Fig. {number}", costs(rows, key), "best cost rate")

    # The rate moves with the shape, which keeps the mean and changes the variance.
    base = {"model": "gamma", "failure_level": 10, "time_exponent": 1.2}
    models = [base | {"shape": shape, "rate": shape} for shape in (1, 2, 2.5, 3)]
    rows = study.sweep("fig20", WEAR, {"degradation": models}, [*POLICIES, "BR"], searching(study, TUNED))
    rows["shape"] = [json.loads(model)["shape"] for model in rows["degradation"]]
    study.show("fig20", "Fig. 20", costs(rows, "shape"), "best cost rate")


def wrong_noise(study: Study) -> None:
    """These policies act on the bare reading, so a wrong noise reaches them only through their tuning."""
    tuned = study.sweep("fig21", WEAR, {NOISE: NOISES}, [*POLICIES, "BR"], searching(study, TUNED))
    study.show("fig21", "Fig. 21", costs(tuned, NOISE), "best cost rate")

    # S_0 pays for the precise inspection and trusts it, but it is noisy.
    key, row = "inspection.precise.noise_sd", tuned[tuned["policy"] == "S_0"].iloc[0]
    overrides = SHORT | fixed(row) | {"inspection.precise.sensor": "gaussian"}
    rows = study.sweep("table7", WEAR, {key: [*NOISES, 0]}, ["S_0"], overrides)
    study.show("table7", "Table 7: S_0 by true noise", costs(rows, key))

    for number, kind, later in ((8, "S_A", {}), (9, "S_B", {"later_inspection": "precise"})):
        policies = {
            f"for {row[NOISE]:g}": {"kind": kind, "inspection": "rough"} | later | row["parameters"]
            for row in tuned[tuned["policy"] == kind].to_dict("records")
        }
        rows = study.sweep(f"table{number}", WEAR, {NOISE: NOISES}, list(policies), SHORT | {"policy": policies})
        study.show(
            f"table{number}", f"Table {number}: {kind} by true noise, and the noise tuned for", costs(rows, NOISE)
        )


def blade(study: Study) -> None:
    age = {"policy.BR.interval": {"min": 10, "max": 60}}
    shown = ["policy", "interval", "threshold", "rough_inspections", "exact_cost_rate"]
    rows = study.sweep("table10", BLADE, {NOISE: [1]}, [*POLICIES, "BR"], searching(study, SHORT | age))
    study.show("table10", "Table 10: the turbine blade", rows[shown].set_index("policy").sort_index())

    offers = [(1800, 1.1), (2200, 0.9)]
    sensors = [{"sensor": "gaussian", "cost": cost, "noise_sd": noise} for cost, noise in offers]
    rows = study.sweep("table11", BLADE, {"inspection.rough": sensors}, ["S_B"], searching(study, SHORT))
    study.show("table11", "Table 11: other rough inspections", rows.set_index("inspection.rough")[shown])


def two_stage(study: Study) -> None:
    around_the_optimum(study)
    sensitivities(study)
    wrong_noise(study)
    blade(study)


if __name__ == "__main__":
    conduct("two_stage", two_stage)
