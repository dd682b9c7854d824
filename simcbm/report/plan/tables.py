"""The tables of a plan, as text, for the page and the terminal."""

from collections.abc import Sequence
from functools import partial

from simcbm.advice.forecast import Spread
from simcbm.advice.plan import Plan
from simcbm.formatting import Columns, percent
from simcbm.records.history import LeftOut
from simcbm.report.plan.words import USUAL, Money, amount, described, named
from simcbm.sections import Column, Table, Where

WORK = {
    "inspections": "Inspections",
    "planned_replacements": "Planned replacements",
    "repairs": "Repairs",
    "failures": "Failures",
    "spare_parts": "Spare parts",
    "budget": "Budget",
}


def forecast_table(plan: Plan) -> Table:
    """A row for each period, and the total."""
    works = [*plan.forecast.periods, plan.forecast.total] if plan.forecast else []
    periods, currency = plan.periods, Money.of(plan).currency or "cost"
    start = "From" if periods.starts else f"From ({plan.advice.time_name} ahead)"
    columns = [
        Column("Period", [*periods.labels, "Total"][: len(works)]),
        Column(start, [*(periods.starts or periods.edges[:-1]), None][: len(works)], where=Where.WORKBOOK),
    ]
    for name, heading in WORK.items():
        spreads = [getattr(work, name) for work in works]
        unit, show = (currency, _sum_with_range) if name == "budget" else ("count", _count_with_range)
        if name not in ("repairs", "inspections") or any(spread.mean for spread in spreads):
            ends = f"{heading}, 5% ({unit})", f"{heading}, 95% ({unit})"
            columns += [
                Column(heading, spreads, show, Where.TEXT),
                Column(f"{heading}, mean ({unit})", [spread.mean for spread in spreads], where=Where.WORKBOOK),
                Column(heading, [(spread.low, spread.high) for spread in spreads], where=Where.WORKBOOK, ends=ends),
            ]
    return Table(columns)


def _sum_with_range(spread: Spread) -> str:
    return f"{amount(spread.mean)} ({amount(spread.low)} to {amount(spread.high)})"


def _count_with_range(spread: Spread) -> str:
    return f"{spread.mean:,.{int(spread.mean < 100)}f} ({spread.low:,.0f} to {spread.high:,.0f})"


def policy_table(plan: Plan) -> Table:
    results, best, money = plan.outcome.results, plan.outcome.best, Money.of(plan)

    def for_all_units(heading: str, name: str) -> Column:
        costs = [None if (rate := getattr(result, name)) is None else money.factor * rate for result in results]
        return Column(f"{heading} ({money.heading})", costs, where=Where.WORKBOOK)

    def shares(heading: str, measure: str, decimals: int) -> Column:
        values = [result.measures.get(measure) for result in results]
        return Column(heading, values, partial(percent, decimals=decimals), format=f"0.{'0' * decimals}%")

    starred = [named(plan, result) + ("\u00a0*" if result.kind in USUAL else "") for result in results]
    extra = [result.cost / best.cost - 1 if best.cost else None for result in results]
    return Table(
        [
            Column("Policy", starred, where=Where.TEXT),
            Column("Policy", [result.policy for result in results], where=Where.WORKBOOK),
            Column("In words", [named(plan, result, label=False) for result in results], where=Where.WORKBOOK),
            Column(money.title, [result.cost for result in results], money, Where.TEXT),
            Column("Over the\ncheapest", extra, percent, Where.TEXT),
            for_all_units("Fleet", "cost"),
            for_all_units("Simulation error, 1 sd", "std_error"),
            for_all_units("Over the fit, 5%", "fit_cost_low"),
            for_all_units("Over the fit, 95%", "fit_cost_high"),
            for_all_units("Bound", "lower_bound"),
            shares("Parts that fail", "failure_probability", 1),
            shares("Availability", "availability", 2),
            Column("Rule", [described(plan, result).rule for result in results]),
        ]
    )


def what_if_table(plan: Plan) -> Columns:
    money, best = Money.of(plan), plan.outcome.best
    given = plan.outcome.scenario["maintenance"]["corrective_cost"]
    cases = [(each.factor, each.corrective_cost, each.best, each.kept_cost, each.due) for each in plan.what_ifs]
    cases = sorted([*cases, (1.0, given, best, best.cost, plan.advice.units_due)], key=lambda case: case[0])
    words = {0.5: "half", 1.0: "as given", 2.0: "double"}
    columns = {
        "A failure costs": [f"{money.sum(cost)} ({words[factor]})" for factor, cost, *_ in cases],
        "Cheapest policy": [named(plan, case[2]) for case in cases],
        money.title: [money(min(case[2].cost, case[3])) for case in cases],
        "Parts that\nfail": [percent(case[2].measures.get("failure_probability")) for case in cases],
        "Units\ndue": ["" if len(plan.advice.groups) > 1 else f"{case[4] or 0:,}" for case in cases],
        "Lost by keeping\nto this plan": [money(max(case[3] - case[2].cost, 0)) for case in cases],
    }
    return Columns(columns, left=("A failure costs", "Cheapest policy"))


def left_out_table(left_out: Sequence[LeftOut]) -> Table:
    return Table(
        [
            Column("Where", [each.place for each in left_out]),
            Column("It holds", [each.content for each in left_out], lambda content: content[:200]),
            Column("Why", [each.why for each in left_out]),
        ]
    )
