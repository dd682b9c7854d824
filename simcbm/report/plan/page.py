"""The page of a plan. It leads with the decision, and the evidence follows."""

from functools import partial
from pathlib import Path

from simcbm.advice.plan import Plan
from simcbm.advice.result import Advice, NextJob
from simcbm.advice.work_list import within_sight, work_list
from simcbm.fitting.effect_tables import at_reference
from simcbm.formatting import chance, counted, duration, moment, sentence
from simcbm.report.groups import groups_table, groups_text
from simcbm.report.page import Page, as_toml
from simcbm.report.plan import plots, tables, words
from simcbm.report.rule_card import HOW_TO_READ, card_cost, card_table
from simcbm.sections import Picture, Section

_SHOWN_ROWS = 25


def plan_page(plan: Plan, command: str) -> Page:
    now, summary = plan.advice.window.moment(0), words.summary(plan)
    title, caveat = f"Work plan for {Path(plan.fit.records.origin).name}", summary.pop("Placeholders", "")
    decision = [*plan.leading, *_work_list(plan), *plan.following, *_units(plan), *_forecast(plan), *_rule(plan)]
    return Page(
        title if now is None else f"{title}, as of {moment(now)}",
        list(summary.values()),
        [*decision, *_policies(plan), *_what_ifs(plan), *_evidence(plan)],
        [sentence(warning) for warning in words.warnings_of(plan)],
        as_toml(plan.outcome.scenario),
        command,
        kind="",
        caveat=caveat,
    )


def _work_list(plan: Plan) -> list[Section]:
    """The jobs in the window, and then the later ones."""
    table, due, when = work_list(plan.advice), len(plan.advice.due), words.window_of(plan.advice)
    text = f"Each chance is of having failed {when}, if nothing is done."
    now, later = "Riskiest first, then soonest", "Soonest first"
    if plan.advice.jobs[0].system is not None:
        now = later = "Visit by visit"
    if plan.advice.repairing:
        now = later = "Soonest first, then those whose repairs cost most beside a new one"

    def listed(heading: str, text: str, first: int, last: int, most: int) -> list[Section]:
        sections = [Section(heading, text, table.text(rows=slice(first, min(first + most, last))))]
        if (rest := last - first - most) > 0:
            shown = table.text(rows=slice(first + most, last))
            text = f"The other {counted(rest, 'unit')}, which are in plan.xlsx too."
            sections.append(Section("", text, shown, folded=True, most_rows=20_000))
        return sections if last > first else []

    return [
        *listed(f"The work list: due {when}", f"{now}. {text}", 0, due, 4 * _SHOWN_ROWS),
        *listed("Later jobs" if due else "The work list", f"{later}. {text}", due, len(table), _SHOWN_ROWS),
    ]


def _order(job: NextJob, advice: Advice) -> str:
    if job.held_over:
        return "held over to a later visit"
    if job.action_time is None:
        return "leave it to run"
    order = f"{job.action}, due {moment(within_sight(job.action_time, advice.window))}"
    return f"read it again; else {order}" if job.read_again else order


def _units(plan: Plan) -> list[Section]:
    advice, jobs = plan.advice, plan.advice.jobs
    if advice.repairing:
        return []
    pictures = []
    for fan in plan.fans:
        job = fan.job
        action = sentence(_order(job, advice)).removesuffix(".")
        risk = "It reads as failed" if job.failed else f"Chance of failure {chance(job.chance_of_failure)}"
        pictures.append(
            Picture(f"{action}. {risk}.", partial(plots.unit_fan, advice, fan), 2.4, 3.4, (0.22, 0.2, 0.71, 0.68))
        )
    key = (
        "Dots are readings. The fan shows where the level goes if nothing is done: half the time in the dark band, and "
        "9 times in 10 in the light one. The dashed line is the failure level, and the thick upright line is the "
        "planned visit."
    )
    if advice.window.start is not None:
        key += " The dotted one is the date of this plan."
    for curve in plan.curves:
        job = curve.job
        caption = f"{job.unit}: {_order(job, advice)}. Chance of failure: {chance(job.chance_of_failure)}."
        pictures.append(Picture(caption, partial(plots.unit_survival, advice, curve), 2.3, 3.4))
    if not plan.fans:
        key = "The chance that each unit still works, if nothing is done. The thick upright line is the planned visit."
    passed_over = " that have not failed" if jobs[0].failed and not all(job.failed for job in jobs) else ""
    heading = "Each unit" if len(pictures) == len(jobs) else f"The {len(pictures)} most urgent units{passed_over}"
    return [Section(heading, key, pictures=pictures, small=True)]


def _forecast(plan: Plan) -> list[Section]:
    if (forecast := plan.forecast) is None:
        return []
    text = (
        "This follows every unit on from its present state, and its successors too. The ranges hold 9 futures in 10. "
        "A mean lies above its range where rare failures are costly. The budget includes downtime."
    )
    budget, parts = plots.work_ahead(plan, forecast)
    pictures = [
        Picture("The budget, with its 90% ranges.", budget),
        Picture("Replacements and failures, with their 90% ranges.", parts),
    ]
    sections = [Section("The work ahead", text, tables.forecast_table(plan), pictures)]
    if doubtful := forecast.doubtful:
        units = ", ".join(job.unit for job in forecast.doubtful_jobs[:200])
        text = (
            "These units' last readings look wrong, or are so old that the units may have failed since. If so, "
            f"{words.Money.of(plan).sum(doubtful.budget.mean)}{words.range_of(doubtful.budget)} falls due at once. "
            f"That is in no figure above. Read them first: {units}."
        )
        sections.append(Section("What rests on doubtful or stale readings", text))
    return sections


def _rule(plan: Plan) -> list[Section]:
    best, heading = plan.outcome.best, "The rule for the crew"
    if grouping := groups_text(plan.advice):
        cards = [
            Section(
                f"The card for group {group.number}",
                card_cost(card, plan.card_policy),
                card_table(card, plan.outcome.scenario),
            )
            for group, card in zip(plan.advice.groups, plan.group_cards, strict=False)
        ]
        return [Section(heading, f"{grouping} {HOW_TO_READ}" if cards else grouping, groups_table(plan.advice)), *cards]
    if plan.card is None:
        return [Section(heading, words.rule(plan))]
    text = f"{card_cost(plan.card, plan.card_policy)} {HOW_TO_READ}"
    card = Section(heading, text, card_table(plan.card, plan.outcome.scenario))
    if plan.card_policy == best.policy:
        return [card]
    other = Section("", f"Or use this card. {text}", card.table, folded=True)
    return [Section(heading, words.described(plan, best).rule), other]


def _policies(plan: Plan) -> list[Section]:
    if plan.advice.repairing:
        return []
    best, money = plan.outcome.best, words.Money.of(plan)
    text = "Each is shown at its best settings. Those with a star, in orange, are what plants commonly do now."
    text += words.ranked_for(plan)
    if best.lower_bound is not None:
        known = " for the model that fits best, if it were known to be true" if best.bound_model else ""
        text += f" The bound is {money(best.lower_bound)} {money.per}: no policy can cost less{known}."
        if best.bound_model and best.cost < best.lower_bound:
            text += " The costs are simulated means over all the models, which is how one can lie under it."
    if best.uncertainty_cost is not None and best.uncertainty_cost > 2 * (best.uncertainty_cost_std_error or 0):
        text += f" Knowing the true model would save about {money(best.uncertainty_cost)} {money.per}."
    height = 1.1 + 0.45 * len(plan.outcome.results)
    picture = Picture("What the fleet costs in the long run.", partial(plots.policies, plan), height)
    return [Section("The policies", text, tables.policy_table(plan), [picture])]


def _what_ifs(plan: Plan) -> list[Section]:
    if not plan.what_ifs:
        return []
    text = (
        "The cost of a failure is often a guess. Here the leading policies were tuned again for half and for twice "
        f"the cost of a replacement after a failure. Units are due {words.window_of(plan.advice)}."
    )
    return [Section("If the cost of a failure is wrong", text, tables.what_if_table(plan))]


def _evidence(plan: Plan) -> list[Section]:
    fit, records = plan.fit, plan.fit.records
    low, median, high = (duration(life, plan.advice.window.clock.plural) for life in fit.life)
    lasts = "goes without a failure for" if plan.advice.repairing else "lasts"
    text = (
        f"{fit.size}. Over all the models, a new unit{at_reference(fit.effects)} {lasts} about {median}, and 9 in 10 "
        f"last from {low} to {high}."
    )
    points = [sentence(note) for note in records.notes + fit.notes]
    sections = [Section("What was read", text, points=points)]
    if records.left_out:
        left_out = tables.left_out_table(records.left_out)
        sections.append(Section("What was left out", table=left_out, folded=len(records.left_out) > _SHOWN_ROWS))
    return sections + fit.sections
