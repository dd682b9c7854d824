"""The tables that `simcbm fit` prints."""

from simcbm.cli.output import print_table
from simcbm.formatting import number, percent
from simcbm.records.analysis import Analysis
from simcbm.study.outcome import Row

_SHOWN = 10


def print_fit(analysis: Analysis) -> None:
    rows, best, records = analysis.rows[:_SHOWN], analysis.rows[0], analysis.records
    more = f" (the best {_SHOWN} of {len(analysis.rows)}; --json has all)" if len(analysis.rows) > _SHOWN else ""
    columns = {
        "#": [str(rank) for rank in range(1, len(rows) + 1)],
        "model": [row["model"] for row in rows],
        "power\ntime": ["yes" if row["power_law_time"] else "" for row in rows],
        "units\ndiffer": ["yes" if row["unit_effects"] else "" for row in rows],
        "sensor\nnoise": ["yes" if row["sensor_noise"] else "" for row in rows],
        "log\nlikelihood": [f"{row['log_likelihood']:.2f}" for row in rows],
        "AIC": [f"{row['aic']:.1f}" for row in rows],
        "median\nlife": [number(row["life_median"], 3) for row in rows],
        "90% of lives": [f"{number(row['life_low'], 3)} to {number(row['life_high'], 3)}" for row in rows],
    }
    title = f"{best['readings']:,} readings of {best['units']:,} units; time in {records.time_name}\nModels{more}"
    print_table(title, dict(columns), left=("#", "model"))

    intervals = [" to ".join(map(number, ends)) if ends else "not determined" for ends in best["intervals"].values()]
    values = list(map(number, best["parameters"].values()))
    columns = {"parameter": list(best["parameters"]), "estimate": values, "95% interval": intervals}
    print_table(f"The best model: {best['model']}", dict(columns), left=("parameter",))
    if best.get("forecasts"):
        _print_backtest(best)


def _print_backtest(row: Row) -> None:
    kinds = {"": "later readings"} | ({"life_": "remaining life"} if row["life_forecasts"] else {})
    columns = {
        "forecast of": list(kinds.values()),
        "forecasts": [f"{row[f'{kind}forecasts']:,}" for kind in kinds],
        "90% interval\nheld": [percent(row[f"{kind}coverage"]) for kind in kinds],
        "mean error\nof the median": [number(row[f"{kind}forecast_error"], 3) for kind in kinds],
        "bias": [number(row[f"{kind}forecast_bias"], 3) for kind in kinds],
    }
    print_table("Backtest of the best model, on units left out of the fit", dict(columns), left=("forecast of",))
