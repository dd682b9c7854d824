"""What a plan says, in plain words: what to do now, what it saves, and how sure that is."""

import re
from dataclasses import dataclass
from datetime import date
from typing import Self

from simcbm.advice.plan import Plan
from simcbm.advice.result import Advice, counts_by_action
from simcbm.advice.window import round_number
from simcbm.errors import Notice
from simcbm.formatting import counted, flag, joined, moment, number, percent, setting
from simcbm.models.conditions import in_words
from simcbm.ranking.outcome import Result
from simcbm.report.groups import groups_text, rule_of
from simcbm.report.limits import limit_sentences
from simcbm.report.rules import Description, describe

# What plants do without this program, and how a sentence speaks of each.
USUAL = {"BR": "replacing by age", "HALF_LIFE": "the half-remaining-life rule", "RUN_TO_FAILURE": "running to failure"}
_COSTS = {
    "preventive_cost": "a planned replacement",
    "corrective_cost": "a replacement after a failure",
    "downtime_cost_rate": "downtime",
    "cost": "an inspection",
}


@dataclass(frozen=True)
class Money:
    """Turns one unit's cost into the whole fleet's cost for a year, or else for a round length of time.

    A discounted total becomes the steady cost that has the same present value.
    """

    factor: float
    per: str
    currency: str

    @classmethod
    def of(cls, plan: Plan) -> Self:
        clock, units = plan.advice.window.clock, plan.costed_units
        currency = plan.outcome.scenario.get("units", {}).get("cost", "")
        units *= plan.outcome.scenario["maintenance"].get("discount_rate", 1)
        if clock.days is None:
            length = round_number(plan.life)
            return cls(units * length, f"per {setting(length)} {clock.plural}", currency)
        # Hours may be hours of running, and a year of those is only a year if the units never stop.
        steady = " of steady running" * (clock.days < 1 and not isinstance(plan.advice.jobs[0].as_of, date))
        return cls(units * 365.25 / clock.days, f"a year{steady}", currency)

    def __call__(self, rate: float) -> str:
        return self.sum(self.factor * rate)

    def sum(self, value: float) -> str:
        return f"{amount(value)} {self.currency}".strip()

    @property
    def heading(self) -> str:
        return f"{self.currency or 'cost'} {self.per}"

    @property
    def title(self) -> str:
        return self.heading[0].upper() + self.heading[1:]


def amount(value: float) -> str:
    """To three digits, which is all that a forecast has, or to two for a small sum."""
    digits = 3 if abs(value) >= 100 else 2
    return number(float(f"{value:.{digits}g}"), digits)


def described(plan: Plan, result: Result) -> Description:
    return describe(result.policy, result.kind, result.parameters, plan.outcome.scenario)


def rule(plan: Plan) -> str:
    """For the crew, where all units follow one."""
    return rule_of(plan.advice.groups[0]) if plan.advice.groups else described(plan, plan.outcome.best).rule


def named(plan: Plan, result: Result, label: bool = True) -> str:
    name = described(plan, result).name + (f" ({result.policy})" if label else "")
    return name if result.meets_limits else f"{name}, over the risk limit"


def placeholders(plan: Plan) -> str:
    """Empty where every cost was given."""
    if not plan.placeholders:
        return ""
    names = {key: key.rpartition(".")[2] for key in plan.placeholders}
    costs = [
        f"{_COSTS.get(names[key], key)} {setting(float(value))} "
        f"({flag('inspection_cost' if names[key] == 'cost' else names[key])})"
        for key, value in plan.placeholders.items()
    ]
    return Notice(
        "placeholder-costs",
        f"Placeholder costs, which were made up: {joined(costs)}. Until you give yours, this plan is an example.",
    )


def warnings_of(plan: Plan) -> list[str]:
    """Whoever asks for a plan has written no scenario, so its keys give way to names and options."""
    names = {result.policy: described(plan, result).name for result in plan.outcome.results}

    def plainly(notice: Notice) -> str:
        text = re.sub(r"\bmaintenance\.(\w+)", lambda key: flag(key[1]), notice.text) if notice.key else notice.text
        for label, name in names.items():
            if f"{notice.key}.".startswith(prefix := f"policy.{label}."):
                setting = notice.key[len(prefix) :].replace("_", " ")
                text = f'the {setting} of "{name}": {text}' if setting else f'"{name}": {text}'
        return Notice(notice.code, text)

    return list(map(plainly, plan.all_warnings))


def window_of(advice: Advice) -> str:
    window = advice.window
    if window.start is None:
        return f"within {window.words}" + ("" if "level" in advice.unused else " of each unit's last reading")
    return f"by {moment(window.moment(window.length))}"


def what_to_do(advice: Advice) -> str:
    """The jobs within the window."""
    jobs, due, when = advice.jobs, advice.due, window_of(advice)
    if not due:
        first = next((job for job in jobs if job.wait is not None), None)
        if first is None:
            return "Nothing is due."
        at = "on" if isinstance(first.action_time, date) else "at"
        return (
            f"Nothing is due {when}. First, {first.action} {_by_name([first.unit])} {at} {moment(first.action_time)}."
        )
    units: dict[str, list[str]] = {"replace": [], "repair": [], "read again": [], "inspect": []}
    for job in due:
        units["read again" if job.read_again else job.action].append(job.unit)
    counts = counts_by_action(due)
    few = {action for action, names in units.items() if counts[action] <= 3 and len("".join(names)) <= 30}
    work = [
        f"{action} {_by_name(names) if action in few else counted(counts[action], 'unit')}"
        for action, names in units.items()
        if names
    ]
    text = f"{when[0].upper()}{when[1:]}: {'; '.join(work)}."
    if overdue := sum(job.count for job in due if job.overdue):
        text += f" {counted(overdue, 'job')} {'is' if overdue == 1 else 'are'} overdue."
    if failed := sum(job.failed and not job.read_again for job in jobs):
        text += f" {counted(failed, 'unit')} {'reads' if failed == 1 else 'read'} as failed."
    return text


def _by_name(units: list[str]) -> str:
    """A name that is a number would read as a count."""
    return f"unit{'s' * (len(units) > 1)} " * any(name[:1].isdigit() for name in units) + joined(units)


def what_it_saves(plan: Plan) -> str:
    best, money = plan.outcome.best, Money.of(plan)
    name = f'"{described(plan, best).name}" ({best.policy})'
    fleet = counted(plan.advice.units, "unit")
    which = "cheapest" if best.meets_limits else "safest"
    text = f"The {which} policy, {name}, costs about {money(best.cost)} {money.per} for {fleet}."
    if len(plan.advice.groups) == 1 and (plan.outcome.scenario.get("conditions")):
        text = f"{text[:-1]} at {plan.advice.groups[0].spans}."
    if not best.long_run:
        text += " That is the steady cost with the same present value."
    rivals = {result.kind: result for result in plan.outcome.results[:0:-1] if result.kind in USUAL}
    savings = [
        f"{money(rival.cost - best.cost)} ({percent(1 - best.cost / rival.cost, 0)}) on {USUAL[kind]}"
        for kind in USUAL
        if (rival := rivals.get(kind)) and rival.cost > best.cost
    ]
    return f"{text} It saves {joined(savings)}." if savings else text


def ranked_for(plan: Plan) -> str:
    """To follow the policies' costs and settings, where units work in other conditions too."""
    if not (groups := plan.advice.groups) or not (conditions := groups[0].problem.conditions):
        return ""
    ranked = conditions.effects.reference | plan.outcome.scenario.get("conditions", {})
    if len(groups) == 1 and groups[0].conditions == ranked:
        return ""
    return (
        f" The policies were ranked for {in_words(ranked)}, and these are their settings there. The fleet's cost "
        "under the first is summed over its groups, and the other figures are scaled in the same proportion."
    )


def how_sure(plan: Plan) -> str:
    best, money, fit = plan.outcome.best, Money.of(plan), plan.fit
    said = []
    if best.fit_cost_low is not None and best.fit_cost_high is not None:
        said.append(
            f"Records of {counted(plan.fit.units, 'unit')} leave that cost between {money(best.fit_cost_low)} and "
            f"{money(best.fit_cost_high)} (90%)."
        )
    said.append(fit.assurance)
    if plan.what_ifs:
        loss = max((each.kept_cost / each.best.cost - 1 for each in plan.what_ifs if each.best.cost), default=0)
        within = percent(max(loss, 0.01), 0)
        said.append(f"If a failure costs half or twice as much, this policy is still within {within} of the best.")
    return " ".join(said)


def work_ahead(plan: Plan) -> str:
    if plan.forecast is None:
        return ""
    total, money, whole = plan.forecast.total, Money.of(plan), plan.periods.whole
    parts, budget = total.spare_parts, total.budget
    return (
        f"{whole[0].upper()}{whole[1:]}, budget {money.sum(budget.mean)} ({amount(budget.low)} to "
        f"{amount(budget.high)}) and {parts.mean:,.0f} spare parts ({parts.low:,.0f} to {parts.high:,.0f})."
    )


def summary(plan: Plan) -> dict[str, str]:
    """The top of every output, by topic."""
    said = {
        "Placeholders": placeholders(plan),
        "What to do": what_to_do(plan.advice),
        **{section.heading: section.headline for section in plan.sections},
        "The work ahead": work_ahead(plan),
        "What it saves": what_it_saves(plan),
        "Groups": groups_text(plan.advice),
        "Limits": " ".join(limit_sentences(plan.outcome)),
        "How sure": how_sure(plan),
    }
    return {topic: text for topic, text in said.items() if text}
