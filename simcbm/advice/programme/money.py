"""What a budget buys: the curve of budget against failures and cost, and the same money spent by rules of thumb."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple, get_args

import numpy as np

from simcbm.advice.programme.assets import Course
from simcbm.advice.programme.futures import Futures
from simcbm.advice.programme.listing import column, section
from simcbm.formatting import amount, joined, percent
from simcbm.sections import Chart, Picture, Section, Series, Where
from simcbm.site.programme import programme_for
from simcbm.site.rationing import Rule

# Budgets on the curve, as shares of the mean that would be spent with no limit.
_SHARES = (0.0, 0.3, 0.6, 1.0, 1.6)


class _Outcome(NamedTuple):
    """Means over the futures, for the whole programme."""

    replacements: float
    failures: float
    failure_cost: float
    spent: float
    planned_cost: float
    risk: float
    """At the end, as a share of that at the start."""

    @classmethod
    def of(cls, course: Course) -> "_Outcome":
        counts = course.of("planned_replacements"), course.of("failures")
        sums = *counts, course.failure_cost, course.of("budget"), course.spent
        before, after = course.risk.mean(axis=0)
        return cls._make([*(float(each.sum(axis=1).mean()) for each in sums), float(after / before) if before else 1.0])

    def scaled(self, rough: "_Outcome", fine: "_Outcome") -> "_Outcome":
        """A comparison has few futures. What they miss in one case, they mostly miss in all."""
        factors = (true / seen if seen and true else 1.0 for seen, true in zip(rough[1:3], fine[1:3], strict=True))
        failures, cost = (value * factor for value, factor in zip(self[1:3], factors, strict=True))
        return self._replace(failures=failures, failure_cost=cost, spent=self.spent + cost - self.failure_cost)


def money_sections(futures: Futures) -> list[Section]:
    site = futures.naming.site
    course = futures.compared(site.limits, futures.named.programme.prices)
    rough, fine = _Outcome.of(course), _Outcome.of(futures.planned)
    sections = [_curve_section(futures, *_curve(futures, rough, fine))]
    if site.limits.budget is not None and course.spent.any():
        sections.append(_rules_of_thumb(futures, course, rough, fine))
    return sections


def _curve(futures: Futures, rough: _Outcome, fine: _Outcome) -> tuple[dict[float, _Outcome], list[float]]:
    """By rising budget, up to an infinite one: the outcome, and what its named jobs add to the cost."""
    naming, site, given = futures.naming, futures.naming.site, _given(futures)
    jobs, named = naming.to_compare(site.limits, futures.named), futures.named
    cheapest = programme_for(jobs, site.limits, settled=False) if named.overruns else named.programme
    outcomes, added = {given: fine}, {given: cheapest.cost}

    def try_budget(budget: float) -> None:
        if not any(0.85 * budget <= other <= 1.15 * budget for other in outcomes):
            limits = site.with_budget(None if budget == np.inf else budget)
            added[budget] = (programme := programme_for(jobs, limits, settled=False)).cost
            outcomes[budget] = _Outcome.of(futures.compared(limits, programme.prices)).scaled(rough, fine)

    try_budget(np.inf)
    need = max(outcomes[np.inf].planned_cost / len(site.years.labels), float(np.median(naming.assets.price)))
    for share in _SHARES:
        try_budget(_rounded(share * need))
    if steady := _steady(outcomes):  # the curve bends, so look closer
        try_budget(max(_rounded(steady), float(naming.assets.price.min())))
    # A programme that fits a smaller budget fits a larger one too.
    least = np.minimum.accumulate([added[budget] for budget in sorted(added)])
    return dict(sorted(outcomes.items())), (least - least[-1]).tolist()


def _given(futures: Futures) -> float:
    budget = futures.naming.site.limits.budget
    return np.inf if budget is None else float(budget[0])


def _rounded(budget: float) -> float:
    return float(f"{budget:.2g}")


def _steady(outcomes: dict[float, _Outcome]) -> float | None:
    """The least budget at which the risk ends where it began."""
    budgets = sorted(outcomes)[:-1]
    risks = [outcomes[budget].risk for budget in budgets]
    held = next((place for place, risk in enumerate(risks) if risk <= 1), None)
    if not held:
        return None if held is None else 0.0
    return _rounded(float(np.interp(1, [risks[held], risks[held - 1]], [budgets[held], budgets[held - 1]])))


def _curve_section(futures: Futures, outcomes: dict[float, _Outcome], added: list[float]) -> Section:
    given, steady, whole = _given(futures), _steady(outcomes), futures.naming.site.years.whole
    budgets, (replacements, failures, failure_cost, spent, _, risk) = (
        list(outcomes),
        zip(*outcomes.values(), strict=True),
    )
    totals = [spent[-1] + each for each in added]

    def label(budget: float) -> str:
        return ("no limit" if budget == np.inf else amount(budget)) + (", as given" if budget == given else "")

    columns = [
        column("Budget\na year", "", list(map(label, budgets)), where=Where.TEXT),
        column("Budget a year", "budget", [*budgets[:-1], None], where=Where.WORKBOOK),
        column("Planned\njobs", "planned_replacements", replacements, amount),
        column("Failures", "failures", failures, amount),
        column("Cost of\nfailures", "failure_cost", failure_cost, amount),
        column("Spent\nin all", "spent", spent, amount),
        column("Total\ncost", "total_cost", totals, amount),
        replace(column("Risk at the end,\nagainst now", "risk_ratio", risk, partial(percent, decimals=0)), format="0%"),
    ]
    headline = (
        f"Expect {amount(failures[0])} failures {whole} on a budget of 0, and {amount(failures[-1])} with no limit."
    )
    if steady is None:
        headline += " Their risk rises at any budget that is worth spending."
    elif steady:
        headline += f" About {amount(steady)} a year would hold their risk steady."
    else:
        headline += " Their risk does not rise, even with no planned replacement."
    text = (
        f"Means {whole}, with the site's other limits kept. A small budget spends less now, and leaves more to be "
        "spent later. The total cost counts that too: it is what is spent with no limit, and all that the delays add. "
        "Risk is the expected cost of the failures just ahead."
    )

    def picture(caption: str, name: str, values: Sequence[float]) -> Picture:
        def mark(budget: float | None, label: str, tone: Literal["bad", "other"]) -> list[Series]:
            if not budget or budget == np.inf:
                return []
            return [Series("discs", [budget], [np.interp(budget, budgets[:-1], values[:-1])], label, tone=tone)]

        free = Series("dashed", [0, budgets[-2]], [values[-1]] * 2, "no limit", tone="plain")
        marks = mark(given, "as given", "bad") + mark(steady, "holds the risk steady", "other")
        return Picture(caption, Chart("budget a year", name, [Series("line", budgets[:-1], values[:-1]), free, *marks]))

    pictures = [
        picture(f"Failures {whole}, by budget.", "failures", failures),
        picture("Total cost, with what is put off, by budget.", "total cost", totals),
    ]
    return section("What a budget buys", "budget_curve", columns, text, headline, brief=True, pictures=pictures)


def _rules_of_thumb(futures: Futures, course: Course, rough: _Outcome, fine: _Outcome) -> Section:
    site, rules = futures.naming.site, get_args(Rule)[1:]
    # Where the programme leaves money unspent, so do they.
    limits = replace(site.limits, budget=futures.by_year(course.spent).max(axis=0))
    others = [futures.compared(limits, np.zeros(limits.capacity.size), rule) for rule in rules]
    outcomes = [fine, *(_Outcome.of(other).scaled(rough, fine) for other in others)]
    verdicts: dict[str, list[str]] = {}
    for rule, other in zip(rules, others, strict=True):
        verdicts.setdefault(_against(course, other), []).append(rule)
    columns = [
        column("Who comes first", "rule", ["this programme", *rules]),
        column("Spent on replacements", "planned_cost", [each.planned_cost for each in outcomes], amount),
        column("Failures", "failures", [each.failures for each in outcomes], amount),
        column("Cost of failures", "failure_cost", [each.failure_cost for each in outcomes], amount),
    ]
    text = (
        f"Means {site.years.whole}. The programme goes by the risk avoided for the money. Worst first takes the units "
        "that are likeliest to fail, whatever that would cost."
    )
    said = joined([f"{verdict} by {' or '.join(own)}" for verdict, own in verdicts.items()])
    headline = f"On the same money, failures cost {said}."
    return section("The same money, spent otherwise", "rules_of_thumb", columns, text, headline)


def _against(course: Course, other: Course) -> str:
    ours, theirs = course.failure_cost.sum(axis=1), other.failure_cost.sum(axis=1)
    # A fleet so large that it has few futures has little noise in them.
    error = (theirs - ours).std(ddof=1) / np.sqrt(ours.size) if ours.size > 4 else 0.0
    if abs(saved := theirs.mean() - ours.mean()) <= max(2 * error, 0.02 * theirs.mean()):
        return "about the same as"
    return f"{percent(abs(saved) / theirs.mean(), 0)} {'less' if saved > 0 else 'more'} than"
