"""Results in plain words."""

from collections.abc import Sequence

from simcbm.formatting import number, percent
from simcbm.ranking.outcome import Outcome, Result
from simcbm.report.limits import discount_sentences, limit_sentences
from simcbm.report.rules import describe, unit_of

HOW_TO_READ_CARDS = (
    "A new unit holds card 1. At each visit, find the row for the unit's card and the time, and make that inspection. "
    "The reading then says which card it holds next, or to replace it."
)
MEANS_OVER_MODELS = "Costs are means over the posterior of the fitted models. Intervals are for those means."


def cost_name(outcome: Outcome) -> str:
    """As on an axis."""
    money, time = (unit_of(quantity, outcome.scenario) for quantity in ("cost", "time"))
    if not outcome.best.long_run:
        tables = [table for table in outcome.scenario.values() if isinstance(table, dict)]
        discounted = any(isinstance(table.get("discount", table.get("discount_rate")), float) for table in tables)
        total = "discounted total cost" if discounted else "total cost"
        return f"{total} ({money})" if money else total
    return f"cost rate ({money or 'cost'} / {time or 'unit of time'})" if money or time else "cost per unit of time"


def recommendation(outcome: Outcome) -> list[str]:
    """The advice itself, then the sentences that back it."""
    best = outcome.best
    how = describe(best.policy, best.kind, best.parameters, outcome.scenario).clause
    sentences = [
        f"Use {best.policy}: {how}.",
        f"Its {'expected ' if best.bound_model else ''}{cost_name(outcome)} is {number(best.cost)}, "
        f"with a 95% interval of {number(best.ci_low)} to {number(best.ci_high)}.",
    ]
    if not best.meets_limits:
        return [*limit_sentences(outcome), sentences[0].replace("Use", "The safest is", 1), sentences[1]]
    sentences += discount_sentences(outcome) + limit_sentences(outcome)
    if best.baseline != best.policy and best.saving >= 0:
        margin = percent(1.96 * best.saving_std_error).removesuffix("%")
        sentences.append(f"That saves {percent(best.saving)} over {best.baseline}, give or take {margin} points.")
    if best.too_close_to_next:
        sentences.append(
            f"{outcome.results[1].policy} is too close to tell apart, so choose whichever is easier to run."
        )
    if best.lower_bound and not best.bound_model:
        left = max(1 - best.lower_bound / best.ci_high, 0)
        sentences.append(
            f"No policy can cost less than {number(best.lower_bound)}, so at most {percent(left)} is left to gain."
        )
    return sentences + doubt_sentences(outcome)


def doubt_sentences(outcome: Outcome) -> list[str]:
    """How the uncertainty of a fit bears on the best policy, as far as that was worked out."""
    best, sentences = outcome.best, []
    if best.bound_model:
        sentences.append(MEANS_OVER_MODELS)
    if best.fit_cost_low is not None:
        costs = f"{number(best.fit_cost_low)} to {number(best.fit_cost_high)} (90% range)"
        sentences.append(f"Across the fit's uncertainty, {best.policy} costs {costs}.")
    if best.uncertainty_cost is not None:
        sentences.append(_cost_of_doubt(best, best.uncertainty_cost))
    if best.bound_model and best.lower_bound:
        sentences.append(
            f"If {best.bound_model} were true, no policy could cost less than {number(best.lower_bound)}. "
            "That bound is for this one model, and not for the means."
        )
    if best.bound_model and any(result.kind == "OPTIMAL" for result in outcome.results):
        sentences.append(
            "OPTIMAL plans for one model that is widened to cover them all, so it may fall short of the best."
        )
    return sentences


def _cost_of_doubt(best: Result, cost: float) -> str:
    share, margin = cost / best.cost, 2 * (best.uncertainty_cost_std_error or 0) / best.cost
    if share <= margin:
        most = percent(max(share + margin, 0.001))
        return f"The uncertainty costs too little to measure: knowing the model would save at most about {most}."
    return (
        f"The uncertainty costs about {number(cost, 2)}: knowing the model, one would pay {percent(share)} less "
        f"(give or take {100 * margin:.1f} points), or {number(best.known_model_cost, 3)}."
    )


def bound_name(results: Sequence[Result], usual: str) -> str:
    """As in a legend."""
    return "bound, if the best fit is true" if any(row.bound_model for row in results) else usual
