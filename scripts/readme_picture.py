"""Draw the README's picture from the plan of docs/start.md, with the report's own plots."""

from pathlib import Path

from matplotlib.figure import Figure

from simcbm.api.options import settled
from simcbm.api.planning import PlanJob
from simcbm.api.previewing import EXAMPLES
from simcbm.report.charts import draw_chart
from simcbm.report.plan import plots
from simcbm.scenario.examples import FOLDER

example = EXAMPLES["tyres"]
job = PlanJob.among(given := settled({**example.choices, "backtest": False}))
plan, _ = job.run(job.read(FOLDER / example.file, given))

figure = Figure(figsize=(11, 4.2), layout="constrained")
panels = figure.subfigures(1, 3, width_ratios=(3, 4.4, 3.6), wspace=0.05)
for panel, title in zip(
    panels, ("What to do with each unit", "Which policy is cheapest", "What to budget"), strict=True
):
    panel.suptitle(title, weight="bold")
for action, ax in zip(("replace", "inspect"), panels[0].subplots(2), strict=True):
    fan = next(fan for fan in plan.fans if fan.job.action == action and not fan.job.overdue)
    plots.unit_fan(plan.advice, fan, ax)
    ax.set_title(f"{fan.job.unit}: {action} on {fan.job.action_time:%d %b}", loc="left", size="medium")
plots.policies(plan, panels[1].subplots())
draw_chart(plots.work_ahead(plan, plan.forecast)[0], panels[2].subplots())
figure.savefig(Path(__file__).parents[1] / "docs" / "plan.png", dpi=110)
