"""Roux, Fang & Barros, Figs. 1 and 2 and Table 1, on an invented fleet: convergence, and the value of information."""

import json

import pandas as pd
from studying import Study, conduct

ACCURACY = "fleet.sensor_accuracy"
# There are four working states, so 0.25 is a guess: no monitoring.
ACCURACIES = [0.25, 0.4, 0.55, 0.7, 0.85, 1.0]


def convergence(study: Study) -> pd.DataFrame:
    """The cost of each round's pilot run, from the details that are saved with each point."""
    rounds = []
    for path in (study.folder / "accuracy" / "points").glob("*.json"):
        saved = json.loads(path.read_text("utf-8"))
        rounds += [saved["point"] | each for each in saved["details"]["fleet"]["convergence"]["SHARED"]]
    table = pd.DataFrame(rounds)
    return table.pivot(index="round", columns=ACCURACY, values="pilot_cost").loc[table["round"].unique()]


def fleet(study: Study) -> None:
    overrides = {"simulation.histories": 4, "policy.SHARED.rounds": 1} if study.small else {}
    rows = study.sweep("accuracy", "fleet-50", {ACCURACY: ACCURACIES}, ["SHARED", "FULL", "ZERO"], overrides)
    costs = rows.pivot(index=ACCURACY, columns="policy", values="total_cost")
    study.show("fig1", "Fig. 1: SHARED, round by round", convergence(study), "total cost of the pilot run")
    study.show("fig2", "Fig. 2: the value of information", costs, "total cost")

    table = rows[rows["policy"] == "SHARED"].set_index(ACCURACY)[["total_cost", "std_error", "lower_bound"]]
    table["value of the sensors"] = costs["SHARED"][ACCURACIES[0]] - costs["SHARED"]
    for label in ("FULL", "ZERO"):
        table[f"{label}, % more"] = (100 * (costs[label] / costs["SHARED"] - 1)).round(1)
    table["too close"] = rows[rows["rank"] == 1].set_index(ACCURACY)["too_close_to_next"]
    study.show("table1", "Table 1: SHARED, and the simpler alternatives", table)


if __name__ == "__main__":
    conduct("fleet", fleet)
