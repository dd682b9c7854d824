"""A site's limits and its discount rate, in plain words."""

from simcbm.formatting import fine_percent, number, percent
from simcbm.ranking.outcome import Outcome
from simcbm.report.rules import Scales


def limit_sentences(outcome: Outcome) -> list[str]:
    """What each limit costs, or that the one on risk cannot be met."""
    site, best, sentences = outcome.scenario.get("maintenance", {}), outcome.best, []
    if not best.meets_limits:
        return [
            f"No policy keeps the chance of failure within {fine_percent(site['max_failure_probability'])}. "
            f"The least that can be reached is {fine_percent(best.risk)}, with {best.policy}."
        ]
    for key, found in outcome.details.get("limits", {}).items():
        if key == "max_interval":
            limit = f"Visiting at least every {Scales.of(outcome.scenario).time(float(site[key]))}"
        else:
            limit = f"Keeping the chance of failure within {fine_percent(site[key])}"
        sentences.append(f"{limit} {_price(found['price'], 1.96 * found['std_error'])}.")
        if found["price"] and found["best_without"] != best.policy:
            sentences[-1] += f" Without that limit, {found['best_without']} is best."
    return sentences


def _price(price: float, margin: float) -> str:
    if price < 0:
        return f"cuts the cost by {percent(-price)}, since the policies do worse when left to themselves"
    if price < max(margin, 5e-4):
        most = price + margin
        return (
            f"adds at most about {percent(most)} to the cost" if most > 0.01 else "costs nothing that can be measured"
        )
    return f"adds {percent(price)} to the cost" + (
        f", give or take {100 * margin:.1f} points" if margin >= 5e-4 else ""
    )


def discount_sentences(outcome: Outcome) -> list[str]:
    if outcome.best.long_run or outcome.best.rate is None:
        return []
    rate, best = outcome.scenario["maintenance"]["discount_rate"], outcome.best
    return [f"Discounted at {rate:g}, the total of {best.policy} equals a steady cost rate of {number(best.rate)}."]
