"""Draw the README's picture from what `make run` wrote: `python scripts/readme_picture.py [DIR]`."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import simcbm

results = sys.argv[1] if len(sys.argv) > 1 else "results/crack-high-variance"
figure = Figure(figsize=(10, 3.7), layout="constrained")
left, right = figure.subplots(1, 2, gridspec_kw={"wspace": 0.06})
simcbm.plots.ranking(results, left)
simcbm.plots.history(results, right)
figure.savefig(Path(__file__).parents[1] / "docs" / "crack.png", dpi=130)
