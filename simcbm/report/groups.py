"""The groups of units that share a policy, for the terminal and the page alike."""

from simcbm.advice.groups import WORTHWHILE
from simcbm.advice.result import Advice, Group
from simcbm.advice.work_list import life_unit
from simcbm.formatting import joined, percent
from simcbm.report.rules import Description, describe
from simcbm.sections import PERCENT, Column, Table


def groups_text(advice: Advice) -> str:
    """Empty where one rule holds for all, and there is nothing to tell apart."""
    if len(groups := advice.groups) < 2:
        return ""
    own_terms = "at its own costs" if "level" in advice.unused else "from its own limit, at its own costs"
    own_terms = "in its own working conditions" if groups[0].conditions else own_terms
    text = f"Each unit is forecast {own_terms}. Like units share a policy, which makes {len(groups)} groups"
    own = [str(group.number) for group in groups if group.saving != 0]
    if not any(group.problem.policies[advice.policy].axes for group in groups):
        return f"{text}, and {advice.policy} decides on each group's own model."
    if not own:
        return f"{text}. They share one rule, since settings of its own would save none over {WORTHWHILE:.0%}."
    which = "each" if len(own) == len(groups) else f"{'groups' if own[1:] else 'group'} {joined(own)}"
    return f"{text}, and {advice.policy} is tuned apart for {which}, since that pays."


def followed_by(advice: Advice) -> Description:
    kind = advice.scenario["policy"][advice.policy].get("kind", advice.policy)
    own_levels = any(unit.shift for unit in advice.standing.visits) if advice.standing else False
    return describe(advice.policy, kind, advice.parameters, advice.scenario, own_levels)


def rule_of(group: Group) -> str:
    return followed_by(group.advice).rule


def groups_table(advice: Advice) -> Table:
    groups, (factor, time) = advice.groups, life_unit(advice)
    savings = [group.saving or None for group in groups]
    return Table(
        [
            Column("Group", [group.number for group in groups]),
            Column("Units", [group.advice.units for group in groups]),
            Column("Conditions" if groups[0].conditions else "Alike in", [group.spans for group in groups]),
            Column(f"Median life ({time})", [factor * group.life for group in groups], short=f"Median life\n({time})"),
            Column("Rule", [rule_of(group) if group.advice.parameters else None for group in groups]),
            Column("Tuning saves", savings, lambda share: percent(share, 0), short="Tuning\nsaves", format=PERCENT),
        ]
    )
