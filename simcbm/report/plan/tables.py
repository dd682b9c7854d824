"""The tables of a plan, as text, for the page and the terminal."""

from collections.abc import Sequence

from simcbm.advice.forecast import Spread, Work
from simcbm.advice.plan import Plan
from simcbm.formatting import Columns, amount, percent
from simcbm.records.history import LeftOut
from simcbm.report.plan.words import USUAL, Money, availability, described, named, range_of
from simcbm.sections import PERCENT, Column, Table, Where

WORK = {
    "inspections": "Inspections",
    "planned_replacements": "Planned replacements",
    "repairs": "Repairs",
    "failures": "Failures",
    "spare_parts": "Spare parts",
    "budget": "Budget",
}


def forecast_table(plan: Plan) -> Table:
    """A row for each period, then any backlog, and the total."""
    periods, currency, named_works = plan.periods, Money.of(plan).currency or "cost", list[tuple[str, Work]]()
    if ahead := plan.forecast:
        named_works += zip(periods.labels, ahead.periods, strict=True)
        named_works += [("Backlog, due already", ahead.backlog)] if ahead.backlog else []
        named_works.append(("Total", ahead.total))
    works, start = (
        [work for _, work in named_works],
        "From" if periods.starts else f"From ({plan.advice.time_name} ahead)",
    )
    columns = [
        Column("Period", [name for name, _ in named_works]),
        Column(start, (periods.starts or periods.edges[:-1])[: len(works)], where=Where.WORKBOOK),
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
    return amount(spread.mean) + range_of(spread)


def _count_with_range(spread: Spread) -> str:
    mean = f"{spread.mean:,.{int(spread.mean < 100)}f}"
    return f"{mean} ({spread.low:,.0f} to {spread.high:,.0f})" if spread.low < spread.high else mean


def policy_table(plan: Plan) -> Table:
    results, best, money = plan.outcome.results, plan.outcome.best, Money.of(plan)

    def for_all_units(heading: str, name: str) -> Column:
        costs = [None if (rate := getattr(result, name)) is None else money.factor * rate for result in results]
        return Column(f"{heading} ({money.heading})", costs, where=Where.WORKBOOK)

    def measured(name: str) -> list[float | None]:
        return [result.measures.get(name) for result in results]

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
            Column(
                "Parts that fail", measured("failure_probability"), percent, short="Parts\nthat fail", format=PERCENT
            ),
            Column("Availability", measured("availability"), availability, format="0.000%"),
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
        "Units\ndue": ["" if any(each.due is None for each in plan.what_ifs) else f"{case[4]:,}" for case in cases],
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
