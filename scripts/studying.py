"""What the papers' studies share: their options, their folder, and how a table is shown."""

import argparse
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

import simcbm


@dataclass(frozen=True)
class Study:
    folder: Path
    small: bool
    jobs: int | None
    cluster: str | None

    def sweep(
        self,
        name: str,
        scenario: str,
        vary: Mapping[str, Sequence[Any]],
        policies: Sequence[str],
        overrides: Mapping[str, Any],
    ) -> pd.DataFrame:
        """Saved under `name`, and resumed from there. A small study takes only the first point."""
        print(f"Sweeping {self.folder / name}", file=sys.stderr)
        table = simcbm.sweep(
            scenario,
            {key: values[:1] if self.small else values for key, values in vary.items()},
            policies=policies,
            overrides=overrides,
            jobs=self.jobs,
            cluster=self.cluster,
            out=self.folder / name,
        )
        if table.attrs["details"]["failures"]:
            raise simcbm.InputError(f"{self.folder / name}: some points failed, so the study would have gaps")
        table.attrs = {}
        return table

    def show(self, name: str, title: str, table: pd.DataFrame, curves: str = "") -> None:
        """Print a table and save it as CSV. With `curves`, which labels the axis, draw its columns as well."""
        print(f"\n{title}\n{table.to_string(float_format='{:.5g}'.format, na_rep='')}", flush=True)
        table.to_csv(self.folder / f"{name}.csv")
        if curves:
            figure = Figure(figsize=(10, 5), layout="constrained")
            with style.context("tableau-colorblind10"):
                table.plot(ax=figure.subplots(), title=title, ylabel=curves, marker=".", grid=True, legend=False)
            figure.legend(loc="outside right upper", title=table.columns.name)
            figure.savefig(self.folder / f"{name}.png")


def fixed(row: Mapping[str, Any], label: str = "") -> dict[str, Any]:
    """The overrides that hold a policy at the parameters of a result row."""
    return {f'policy."{label or row["policy"]}".{name}': value for name, value in row["parameters"].items()}


def conduct(name: str, study: Callable[[Study], None]) -> None:
    parser = argparse.ArgumentParser(description=sys.modules[study.__module__].__doc__)
    parser.add_argument("--small", action="store_true", help="one point of each sweep, to see that the script works")
    parser.add_argument("--out", type=Path, default=Path("results/studies"), help="default: %(default)s")
    parser.add_argument("--jobs", type=int, help="processes to use; default: one for each core")
    parser.add_argument("--cluster", help="the address of a Dask scheduler")
    options = parser.parse_args()
    folder = options.out / (f"{name}-small" if options.small else name)
    # Where curves cross, ties are expected. They stay in each sweep's notes and its too_close_to_next column.
    warnings.filterwarnings("ignore", ".*(too close to rank|more notes)", simcbm.SimcbmWarning)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        study(Study(folder, options.small, options.jobs, options.cluster))
    except simcbm.InputError as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. To resume, run the same command again\n")
