"""What a plan says, in plain words: what to do now, what it saves, and how sure that is."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

from simcbm.advice.forecast import Spread
from simcbm.advice.plan import Plan
from simcbm.advice.result import Advice, NextJob
from simcbm.advice.window import round_number
from simcbm.advice.work_list import within_sight
from simcbm.errors import Notice
from simcbm.formatting import (
    amount,
    counted,
    duration,
    fine_percent,
    flag,
    joined,
    moment,
    percent,
    sentence,
    setting,
    unit_for,
)
from simcbm.models.conditions import in_words
from simcbm.ranking.outcome import Result
from simcbm.report.groups import groups_text, rule_of
from simcbm.report.limits import limit_sentences
from simcbm.report.rules import Description, Scales, describe

# What plants do without this program, and how a sentence speaks of each.
USUAL = {
    "BR": "replacing at the best age",
    "HALF_LIFE": "the half-remaining-life rule",
    "RUN_TO_FAILURE": "running to failure",
}
_MOST_NAMED = 8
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
        steady = " of steady running" if clock.days < 1 and not isinstance(plan.advice.jobs[0].as_of, date) else ""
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


def described(plan: Plan, result: Result) -> Description:
    return describe(result.policy, result.kind, result.parameters, plan.outcome.scenario)


def rule(plan: Plan) -> str:
    """For the crew, where all units follow one."""
    if plan.rule:
        return plan.rule
    return rule_of(plan.advice.groups[0]) if plan.advice.groups else described(plan, plan.outcome.best).rule


def named(plan: Plan, result: Result, label: bool = True) -> str:
    name = described(plan, result).name + (f" ({result.policy})" if label else "")
    return name if result.meets_limits else f"{name}, over the risk limit"


def placeholders(plan: Plan) -> str:
    """Empty where every cost was given."""
    if not plan.placeholders:
        return ""
    names = {key: key.rpartition(".")[2] for key in plan.placeholders}
    words = _COSTS | ({"corrective_cost": "a repair"} if plan.advice.repairing else {})
    costs = [
        f"{words.get(names[key], key)} {setting(float(value))} "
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
        return f"Nothing is due {when}. First, {first.action} {_by_name([first], 1)} {_at(first.action_time, advice)}."
    work = []
    for action in ("replace", "repair", "read again", "inspect"):
        if these := [job for job in due if ("read again" if job.read_again else job.action) == action]:
            work.append(f"{action} {_by_name(these, _MOST_NAMED if action in ('replace', 'repair') else 3)}")
    text = f"{when[0].upper()}{when[1:]}: {'; '.join(work)}."
    if overdue := sum(job.count for job in due if job.overdue):
        text += f" {counted(overdue, 'job is', 'jobs are')} overdue."
    if failed := sum(job.count for job in jobs if job.failed and not job.read_again):
        text += f" {counted(failed, 'unit reads', 'units read')} as failed."
    return text


def _at(time: float | date | None, advice: Advice) -> str:
    if isinstance(shown := within_sight(time, advice.window), str):
        return f"at a date {shown}"
    return (
        f"on {moment(shown)}" if isinstance(shown, date) else f"at {duration(shown or 0, advice.window.clock.plural)}"
    )


def _by_name(jobs: Sequence[NextJob], most: int) -> str:
    """Of too many to name, the count; and where several may be named, the first few too."""
    units, names = sum(job.count for job in jobs), [job.unit for job in jobs[:most]]
    while len(names) > 1 and len("".join(names)) > 12 * most:
        names.pop()
    if units == len(names):
        numbered = any(name[:1].isdigit() for name in names)  # it would read as a count
        return f"{'units' if names[1:] else 'unit'} {joined(names)}" if numbered else joined(names)
    return (
        f"{counted(units, 'unit')} ({', '.join(names)}, \u2026)"
        if most > 3 and units == len(jobs)
        else counted(units, "unit")
    )


def replacements_ahead(plan: Plan) -> str:
    """Those that are expected, but that wait on an inspection first."""
    advice, listed = plan.advice, {id(job) for job in plan.advice.due if job.action == "replace"}
    jobs = [job for job in advice.jobs if job.replace_by is not None and id(job) not in listed]
    if not jobs or all(job.action != "inspect" for job in advice.jobs):
        return ""
    jobs.sort(key=lambda job: _wait_for_replacement(job, advice))
    if soon := [job for job in jobs if _wait_for_replacement(job, advice) <= plan.periods.soon]:
        more = " as well" if listed else ""
        return sentence(f"{plan.periods.soon_words}, expect to replace {_by_name(soon, _MOST_NAMED)}{more}")
    return f"Expect to replace {_by_name(jobs[:1], 1)} next, {_at(jobs[0].replace_by, advice)} or thereabouts."


def _wait_for_replacement(job: NextJob, advice: Advice) -> float:
    """From the as-of time, or else from the unit's last reading."""
    start, end = job.as_of if advice.window.start is None else advice.window.start, job.replace_by or 0.0
    return advice.window.clock.between(*(_as_time(each) for each in (start, end)))


def _as_time(time: float | date) -> float | datetime:
    return datetime(time.year, time.month, time.day) if isinstance(time, date) else time


def what_it_saves(plan: Plan) -> str:
    best, money = plan.outcome.best, Money.of(plan)
    unlike = plan.advice.renewals and plan.advice.renewals.fleet.new_terms is not None
    if plan.advice.repairing or unlike:  # repairs without end have no long run, and that of other units misleads
        return "" if best.long_run else f"In choosing the dates, costs were {_discounted(plan)}."
    name, which = f'"{described(plan, best).name}" ({best.policy})', "cheapest" if best.meets_limits else "safest"
    free = ", and without the site's limits," if plan.limited else ""
    text = f"In the long run{free} the {which} policy, {name}, averages {money(best.cost)} {money.per}"
    text += f" for {counted(plan.advice.units, 'unit')}"
    if len(plan.advice.groups) == 1 and plan.outcome.scenario.get("conditions"):
        text += f" at {plan.advice.groups[0].spans}"
    if (up := best.measures.get("availability") or 1) < 1:
        text += f", with {availability(up)} availability"
    text += "." if best.long_run else f". That is the steady cost with the same present value, {_discounted(plan)}."
    practices: dict[str, list[str]] = {}
    for rival in plan.outcome.results[1:]:
        if rival.kind in USUAL and rival.meets_limits == best.meets_limits and rival.cost > best.cost:
            versions = practices.setdefault(rival.kind, [])
            versions.append(_saving_on(plan, rival, first=not versions))
    savings = [f"{first} (or {joined(rest)})" if rest else first for first, *rest in practices.values()]
    return f"{text} It saves {joined(savings)}." if savings else text


def _saving_on(plan: Plan, rival: Result, first: bool) -> str:
    """It names the version of the practice."""
    share, scales = percent(1 - plan.outcome.best.cost / rival.cost, 0), Scales.of(plan.outcome.scenario)
    version = ""
    if rival.kind == "HALF_LIFE":
        site = plan.outcome.scenario["maintenance"]
        wait = min(rival.parameters.get("longest_wait") or math.inf, site.get("max_interval", math.inf))
        if unit_for(wait, plan.advice.window.clock.plural)[0] == 1:  # or it is rounded once it is in years
            wait = float(f"{wait:.3g}")
        version = f" with waits of at most {scales.time(wait)}" if wait < math.inf else " with no longest wait"
    return f"{share} on {USUAL[rival.kind]}{version}" if first else f"{share}{version or f' on {rival.policy}'}"


def _discounted(plan: Plan) -> str:
    rate, clock = plan.outcome.scenario["maintenance"]["discount_rate"], plan.advice.window.clock
    if clock.days:
        return f"discounted at {fine_percent(rate * 365.25 / clock.days)} a year"
    return f"discounted at {rate:g} for each of the {clock.plural}"


def availability(share: float) -> str:
    """Never rounded up to the whole."""
    return "over 99.99%" if 0.9999 < share < 1 else percent(share, 2)


def ranked_for(plan: Plan) -> str:
    """To follow the policies' costs and settings, where units are in systems or work in other conditions too."""
    if plan.advice.renewals:
        return " They were ranked for one typical new unit, and scaled to the fleet. Each unit has its own date."
    text = ""
    if plan.grouped_share != 1:
        text = (
            " Each was tuned for a unit that pays for its own visits and set-ups. The costs are scaled by what "
            "grouping saves under the first."
        )
    if not (groups := plan.advice.groups) or not (conditions := groups[0].problem.conditions):
        return text
    ranked = conditions.effects.reference | plan.outcome.scenario.get("conditions", {})
    if len(groups) == 1 and groups[0].conditions == ranked:
        return text
    return (
        f"{text} The policies were ranked for {in_words(ranked)}, and these are their settings there. The fleet's cost "
        "under the first is summed over its groups, and the other figures are scaled in the same proportion."
    )


def how_sure(plan: Plan) -> str:
    best, money, fit = plan.outcome.best, Money.of(plan), plan.fit
    said = []
    if best.fit_cost_low is not None and best.fit_cost_high is not None:
        said.append(
            f"The records leave that cost between {money(best.fit_cost_low)} and {money(best.fit_cost_high)} (90%)."
        )
    said.append(fit.assurance)
    if plan.what_ifs:
        loss = max((each.kept_cost / each.best.cost - 1 for each in plan.what_ifs if each.best.cost), default=0)
        within = percent(max(loss, 0.01), 0)
        said.append(f"If a failure costs half or twice as much, this policy is still within {within} of the best.")
    return " ".join(said)


def work_ahead(plan: Plan) -> str:
    if (ahead := plan.forecast) is None:
        return ""
    money, parts, budget = Money.of(plan), ahead.soon.spare_parts, ahead.soon.budget
    spares = "no spare parts"
    if parts.high or parts.mean >= 0.5:
        spares = counted(max(round(parts.mean), 1), "spare part")
        spares += f" ({parts.low:,.0f} to {parts.high:,.0f})" if parts.low < parts.high else ""
    text = sentence(f"{plan.periods.soon_words}, budget {money.sum(budget.mean)}{range_of(budget)} and {spares}")
    if ahead.backlog:
        text += f" Of that, {money.sum(ahead.backlog.budget.mean)} is backlog: work that is due already."
    if budget.mean > 1.005 * budget.high:
        text += " The mean lies above its 90% range because of rare, costly failures."
    if ahead.doubtful:
        units = counted(sum(job.count for job in ahead.doubtful_jobs), "unit")
        text += f" Doubtful or stale readings of {units} could add {money.sum(ahead.doubtful.budget.mean)} at once."
    return text


def range_of(spread: Spread) -> str:
    """To follow a mean. It is empty where the three would read the same."""
    low, mean, high = map(amount, (spread.low, spread.mean, spread.high))
    if low == high:
        return "" if low == mean else f" ({low} in 9 futures of 10)"
    return f" ({low} to {high})"


def summary(plan: Plan) -> dict[str, str]:
    """The top of every output, by topic."""
    said = {
        "Placeholders": placeholders(plan),
        **{section.heading: section.headline for section in plan.leading},
        "What to do": what_to_do(plan.advice),
        "Replacements": replacements_ahead(plan),
        **{section.heading: section.headline for section in plan.following if section.key != "track_record"},
        "The work ahead": work_ahead(plan),
        "What it saves": what_it_saves(plan),
        "Groups": groups_text(plan.advice),
        "Limits": "" if plan.advice.repairing else " ".join(limit_sentences(plan.outcome)),
        "How sure": how_sure(plan),
        **{section.heading: section.headline for section in plan.following if section.key == "track_record"},
    }
    return {topic: text for topic, text in said.items() if text}
