"""The pages of a run and of a sweep."""

import itertools
from collections import Counter
from functools import partial

from simcbm.formatting import percent, setting, settings
from simcbm.ranking.outcome import Outcome
from simcbm.report import policy_plots
from simcbm.report.page import Page, as_toml
from simcbm.report.tables import breakdown_table, plain_table, ranking_table, sweep_table
from simcbm.report.wording import HOW_TO_READ_CARDS, MEANS_OVER_MODELS, cost_name, recommendation
from simcbm.sections import Picture, Section

_MOST_CURVES = 8


def page_of(outcome: Outcome) -> Page:
    verdict, sections = _sweep(outcome) if outcome.varied else (recommendation(outcome), _run(outcome))
    kind = "Maintenance policies" + (f", across {' and '.join(outcome.varied)}" if outcome.varied else "")
    inputs = as_toml(outcome.scenario)
    return Page(outcome.scenario["title"], verdict, sections, outcome.notes, inputs, outcome.command, kind)


def _run(outcome: Outcome) -> list[Section]:
    rows, details = outcome.results, outcome.details
    height = 1.5 + 0.36 * len(rows)
    overview = [
        Picture("Costs with their 95% intervals.", partial(policy_plots.ranking, outcome), height),
        Picture("What each cost is made of.", partial(policy_plots.cost_split, outcome), height),
    ]
    method = f"Each policy was judged on {rows[0].histories:,} or more simulated histories that no search had seen."
    if len({row.histories for row in rows}) == 1:
        method = method.replace(" or more", "")
    sections = [
        Section("Ranking", method, ranking_table(rows), overview),
        Section("Where the money goes", table=breakdown_table(rows)),
    ]
    if (profile := details.get("profile")) and profile["parameters"]:
        text = f"The extra cost of {profile['policy']} when one parameter moves and the others stay."
        pictures = [
            Picture(
                f"Chosen: {name} {setting(line['best'])}.",
                partial(policy_plots.cost_profile, outcome, parameter=name),
                2.7,
            )
            for name, line in profile["parameters"].items()
        ]
        sections.append(Section("How much the parameters matter", text, pictures=pictures))
    if history := details.get("history"):
        caption = "A simulated history of typical length. The true level is drawn straight between visits."
        picture = Picture(caption, partial(policy_plots.history, outcome), 3.5)
        sections.append(Section(f"{history['policy']} at work", pictures=[picture]))
    if system := details.get("system"):
        caption = "One simulated history. Jobs in one column share a visit."
        picture = Picture(caption, partial(policy_plots.system_history, outcome), 1.6 + 0.14 * len(system["units"]))
        text = "A unit's importance, above, is the share of the time in which the system is up or down as that unit is."
        sections.append(Section(f"The system under {system['policy']}", text, pictures=[picture]))
    if crew := details.get("fleet"):
        caption = "One simulated history. Each row is a unit, and jobs in one column share a deployment."
        picture = Picture(caption, partial(policy_plots.schedule, outcome), 4.2)
        sections.append(Section(f"The crew's work under {crew['schedule']['policy']}", pictures=[picture]))
        for label, rounds in crew["convergence"].items():
            sections.append(Section(f"How {label} converged", table=plain_table(rounds), folded=True))
    for row in rows:
        if steps := details.get("instructions", {}).get(row.policy):
            text = HOW_TO_READ_CARDS if "card" in steps[0] else ""
            folded = row is not rows[0] or len(steps) > 40
            sections.append(Section(f"How to follow {row.policy}", text, plain_table(steps), folded=folded))
    return sections


def _sweep(outcome: Outcome) -> tuple[list[str], list[Section]]:
    rows, varied = outcome.results, outcome.varied
    winners = [row for row in rows if row.rank == 1]
    (leader, wins), *others = Counter(row.policy for row in winners).most_common()
    where = f"at {wins} of the {len(winners)} points" if others else "at every point tried"
    verdict = [f"Use {leader}{' in most cases' if others else ''}: it is the cheapest {where}."]
    if others:
        verdict[0] = f"The best policy depends on the case: {leader} is the cheapest {where}."
        verdict.append(f"Elsewhere it is {' or '.join(label for label, _ in others)}.")
    if savers := [row for row in winners if row.baseline != row.policy and row.saving >= 0]:
        savings, margin = [row.saving for row in savers], 196 * max(row.saving_std_error for row in savers)
        over = " or ".join(dict.fromkeys(row.baseline for row in savers))
        verdict.append(
            f"The best policy saves {percent(min(savings))} to {percent(max(savings))} over {over}, "
            f"give or take at most {margin:.1f} points."
        )
    if broken := sum(not row.meets_limits for row in winners):
        verdict.append(
            f"At {broken} of {len(winners)} points no policy meets the limit on risk, and the safest is shown."
        )
    if close := sum(row.too_close_to_next for row in winners):
        verdict.append(f"At {close} of {len(winners)} points the runner-up is too close to tell apart.")
    if any(row.bound_model for row in rows):
        verdict.append(MEANS_OVER_MODELS)

    values = {key: list(dict.fromkeys(row.point[key] for row in rows)) for key in varied}
    along = max(varied, key=lambda key: len(values[key]))
    held = [key for key in varied if key != along]
    slices = [
        dict(zip(held, each, strict=True))
        for each in itertools.islice(itertools.product(*(values[key] for key in held)), _MOST_CURVES + 1)
    ]
    pictures = [
        Picture(
            f"With {settings(where)}." if where else f"The {cost_name(outcome)} along {along}.",
            partial(policy_plots.sweep_curves, outcome, key=along, where=where),
            3.5,
        )
        for where in slices[:_MOST_CURVES]
    ]
    text = "Each policy is searched afresh at each point. Bands are 95% intervals."
    if len(slices) > _MOST_CURVES:
        text += f" The first {_MOST_CURVES} slices of the grid are drawn."
    return verdict, [
        Section("Cost across the sweep", text, pictures=pictures),
        Section("The best policy at each point", table=sweep_table(winners), folded=len(winners) > 30),
        Section("Every result", table=sweep_table(rows), folded=True),
    ]
