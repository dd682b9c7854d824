"""The workbook of a plan."""

from collections.abc import Mapping

from simcbm.advice.plan import Plan
from simcbm.advice.work_list import work_list
from simcbm.formatting import sentence, with_unit
from simcbm.ranking.card.deriving import RuleCard
from simcbm.report.groups import groups_table
from simcbm.report.plan import tables, words
from simcbm.report.rule_card import HOW_TO_READ, card_cost, card_rows
from simcbm.report.rules import Scales
from simcbm.report.workbook import SUMMARY, workbook
from simcbm.sections import Column, Section, Table, Where, Wording


def plan_workbook(plan: Plan, worded: Wording = str, more: Mapping[str, Table] | None = None) -> bytes:
    return workbook(
        {
            SUMMARY: _summary(plan, worded),
            "Work list": work_list(plan.advice),
            **_sheets(plan.sections),
            "Forecast": tables.forecast_table(plan),
            **_rules(plan),
            **({} if plan.advice.repairing else {"Policies": tables.policy_table(plan)}),
            **_sheets(plan.fit.sections),
            "Rows left out": tables.left_out_table(plan.fit.records.left_out),
            **(more or {}),
        }
    )


def _sheets(sections: list[Section]) -> dict[str, Table]:
    booked = [section for section in sections if Where.WORKBOOK in section.where]
    return {each.sheet or each.heading: each.table for each in booked if isinstance(each.table, Table)}


def _summary(plan: Plan, worded: Wording) -> Table:
    lines = [
        *words.summary(plan).items(),
        *([("The rule", f"{card_cost(plan.card, plan.card_policy)} {HOW_TO_READ}")] if plan.card else []),
        *(("Warning", sentence(warning)) for warning in words.warnings_of(plan)),
        *(("Note", sentence(note)) for note in plan.fit.records.notes + plan.fit.notes),
    ]
    topics, texts = zip(*lines, strict=True)
    return Table([Column("Work plan", topics), Column(f"For {plan.fit.records.origin}", [*map(worded, texts)])])


def _rules(plan: Plan) -> dict[str, Table]:
    best = plan.outcome.best
    if len(plan.advice.groups) > 1:
        cards = {f"Rule for group {n}": _card(plan, card) for n, card in enumerate(plan.group_cards, start=1)}
        return {"Rule": groups_table(plan.advice), **cards}
    if plan.rule:
        return {"Rule": Table([Column("Rule", [plan.rule])])}
    if plan.card is None or plan.card_policy != best.policy:
        return {"Rule": Table([Column("Policy", [words.named(plan, best)]), Column("Rule", [words.rule(plan)])])}
    return {"Rule": _card(plan, plan.card)}


def _card(plan: Plan, card: RuleCard) -> Table:
    scales = Scales.of(plan.outcome.scenario)
    rows, time, level = card_rows(card, plan.outcome.scenario), scales.time_unit, scales.reading_unit

    def column(heading: str, name: str, unit: str = "") -> Column:
        return Column(with_unit(heading, unit), [getattr(row, name) for row in rows], format="General")

    def band(heading: str, name: str, unit: str) -> Column:
        ends = with_unit(f"{heading} from", unit), with_unit(f"{heading} to", unit)
        return Column(heading, [getattr(row, name) for row in rows], ends=ends, format="General")

    return Table(
        [
            column("Unit is", "when"),
            band("Age", "age", time),
            band("Last repair left", "restored_reading", level),
            band("Reading", "reading", level),
            column("Result", "result"),
            column("Then", "action"),
            column("After", "wait", time),
            *([column("Inspection", "inspection")] if len(card.inspection_names) > 1 else []),
            column("Replace instead from", "repair_limit", level),
        ]
    )
