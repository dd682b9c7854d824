"""Where a programme cannot do what was asked: which limits clash, and the least change that would do."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simcbm.advice.programme.choices import when
from simcbm.advice.programme.naming import Named, Naming
from simcbm.advice.programme.rescheduling import next_waits
from simcbm.arrays import Bools
from simcbm.errors import Notice
from simcbm.formatting import amount, counted, joined, number
from simcbm.records.remarks import listed
from simcbm.site.limits import NO_PART, Limit, Limits
from simcbm.site.programme import Jobs, programme_for

LIMITS: dict[Limit, str] = {
    "shutdowns": "the shutdowns",
    "budget": "the budget",
    "crew": "the crew's limit",
    "spares": "the lead time",
}


def clashes(naming: Naming, named: Named) -> list[str]:
    assets, limits, found = naming.assets, naming.site.limits, dict[str, str]()
    replacements, end = named.replacements, limits.end

    def names(units: Bools) -> str:
        distinct = dict.fromkeys(assets.jobs[unit].unit for unit in np.flatnonzero(units))
        return f"{counted(int(units.sum()), 'unit')} ({listed(distinct)})"

    allowed = np.maximum(assets.latest, np.minimum(assets.inspect_at, assets.replace_at))
    in_visits = np.array([job.held_over for job in assets.jobs])  # these are seen to at a later visit
    overrun = (next_waits(named) > allowed * (1 + 1e-9)) & (allowed < end) & ~in_visits
    overrun |= (replacements.wait > naming.last_replacement * (1 + 1e-9)) & (naming.last_replacement < end)
    if (overrun := overrun & ~assets.failed).any():
        first = float(np.minimum(allowed, naming.last_replacement)[overrun].min())
        found["limits-clash"] = (
            f"this programme breaks the --max-interval or --max-failure-probability of {names(overrun)}. "
            + _remedy(naming, naming.jobs(limits, named.looks), first)
        )
    if (waiting := assets.failed & replacements.moved).any():
        cost = "That wait has no cost in this plan"
        if assets.downtime_rate[waiting].any():
            cost = f"That costs about {amount(float(replacements.added[waiting].sum()))} in downtime"
        found["failed-units-wait"] = f"{names(waiting)} failed, and must wait for a spare or the crew. {cost}"
    wanted = (replacements.own < end) & ~assets.failed
    if limits.budget is not None and (dear := wanted & (named.price > limits.budget.max() * (1 + 1e-9))).any():
        least = number(float(named.price[dear].min()), 3)
        found["budget-under-a-job"] = (
            f"--budget: it is under the cheapest replacement that is due, {least}, so the programme has none"
            if dear.sum() == wanted.sum()
            else f"--budget: {names(dear)} would each cost more than a year's budget, {least} or more, and are left out"
        )
    if limits.shutdowns is not None and not assets.failed.all():
        chance = assets.failures(np.full((assets.job.size, 1), limits.shutdowns[0]))[0][~assets.failed]
        if chance.min() > 0.95:
            found["shutdown-beyond-every-life"] = (
                "--shutdown: no unit is likely to last until the first, "
                f"{when(assets.advice.window, limits.shutdowns[0])}. Check the date, or add an earlier one"
            )
    return [Notice(*each) for each in found.items()]


def _remedy(naming: Naming, jobs: Jobs, first: float) -> str:
    """`first` is the earliest deadline that is missed."""
    site, limits = naming.site, naming.site.limits
    jobs = jobs.of(np.flatnonzero(jobs.late.any(axis=1)))
    # A failed unit that waits for a spare is told of apart.
    bound = jobs.needs.planned | (jobs.needs.part == NO_PART)

    def misses(limits: Limits) -> bool:
        return bool(programme_for(jobs, limits, settled=False).late[bound].any())

    def least_change(limit: Limit, lifted: list[Limit]) -> str:
        def least(changed: Callable[[int], Limits]) -> int:
            return _least(lambda count: misses(changed(count).without(*lifted)))

        if limit == "crew":
            most = least(site.with_crew)
            # What is left of the present period has only its share, so the rate may be beyond all reason.
            if most > naming.assets.job.size and (crew := site.with_crew(most).crew) is not None and crew[0] < most:
                return f"a crew for {counted(int(crew[0]), 'job')} in what is left of this period"
            return f"--max-jobs {most} ({site.per})"
        if limit == "budget":
            step = 10.0 ** np.floor(np.log10(jobs.needs.price.max()) - 1)
            return f"--budget {step * least(lambda steps: site.with_budget(steps * step)):.12g}"
        if limit == "spares":
            return f"{counted(least(lambda more: replace(limits, stock=limits.stock + more)), 'more spare')} in stock"
        return f"another shutdown by {when(naming.assets.advice.window, first)}"

    alone = {limit: [other for other in limits.in_force if other != limit] for limit in limits.in_force}
    guilty = {limit: others for limit, others in alone.items() if misses(limits.without(*others))}
    either = {limit: list[Limit]() for limit in alone if not guilty and not misses(limits.without(limit))}
    changes = [least_change(*each) for each in (guilty or either).items()]
    causes = joined([LIMITS[limit] for limit in guilty or alone])
    if not changes:
        return f"That comes of {causes}, and no change to one limit alone would do"
    least = " or ".join(changes) if either else joined(changes)
    return f"That comes of {causes}. The least change that would do is {least}"


def _least(misses: Callable[[int], bool]) -> int:
    """By doubling, and then bisection."""
    low, high = 0, 1
    while misses(high) and high < 2**40:
        low, high = high, 2 * high
    while high - low > max(1, high // 200):
        middle = (low + high) // 2
        low, high = (middle, high) if misses(middle) else (low, middle)
    return high
