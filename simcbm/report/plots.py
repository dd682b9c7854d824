"""The report's plots as functions: `simcbm.plots.ranking(simcbm.run(...), ax)`. Each returns the axis."""

from simcbm.report.policy_plots import cost_profile, cost_split, history, ranking, sweep_curves

__all__ = ["cost_profile", "cost_split", "history", "ranking", "sweep_curves"]
