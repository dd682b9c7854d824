"""What every programme shows: its years, its named jobs, and what its limits cost."""

from typing import Literal

import numpy as np

from simcbm.advice.forecast import spreads_of
from simcbm.advice.programme.clashes import LIMITS
from simcbm.advice.programme.listing import Listing, column, ranged, section
from simcbm.arrays import Floats, Ints
from simcbm.formatting import amount, chance, counted, joined, moment, percent
from simcbm.sections import Chart, Picture, Section, Series, Where
from simcbm.site.limits import Limit
from simcbm.site.programme import programme_for

_MOST_BARS = 40


def by_year(listing: Listing) -> Section:
    futures, site, named = listing.futures, listing.futures.naming.site, listing.futures.named
    course, years, budget, count = futures.planned, site.years, site.limits.budget, len(site.years.labels)
    year = _year_of(listing)[listing.planned]
    jobs, cost = np.bincount(year, minlength=count), np.bincount(year, named.price[listing.planned], count)

    def with_total(amounts: Floats) -> Floats:
        return np.column_stack([futures.by_year(amounts), amounts.sum(axis=1)])

    backlog = course.backlog.reshape(len(course.backlog), count, -1)[..., -1]
    failures, blank = with_total(course.of("failures")), [None] * (count + 1)
    columns = [
        column("Period", "period", [*years.labels, "Total"]),
        column("From", "start", [*years.starts, None] if years.starts else blank, moment, Where.FILES),
        column("Named\njobs", "named", [*jobs.tolist(), int(jobs.sum())]),
        column("Their\ncost", "named_cost", [*cost.tolist(), float(cost.sum())], amount),
        column("Budget", "budget", blank if budget is None else [*budget.tolist(), budget.sum()], where=Where.WORKBOOK),
        *ranged("Planned replacements", "planned_replacements", with_total(course.of("planned_replacements")))[1:],
        *ranged("Spent on them", "planned_cost", with_total(course.spent))[1:],
        *ranged("Backlog", "backlog", np.c_[backlog, backlog[:, -1]]),
        *ranged("Failures", "failures", failures),
        *ranged("Cost of failures", "failure_cost", with_total(course.failure_cost), counts=False),
        *ranged("All costs", "cost", with_total(course.of("budget")), counts=False),
    ]

    headline = "The programme "
    if site.limits.in_force:
        headline += f"keeps to {joined([_limit_words(listing, limit) for limit in site.limits.in_force])}. It "
    headline += f"names {counted(int(jobs.sum()), 'replacement')} {years.whole}"
    if jobs.any():
        headline += f", for {amount(float(cost.sum()))}"
    if left := np.count_nonzero(named.replacements.moved & np.isinf(named.replacements.wait)):
        headline += f", and puts off {left:,} more that would be due"
    overdue = (named.replacements.own == 0) & ~futures.naming.assets.failed
    if waiting := np.count_nonzero(overdue & named.replacements.moved):
        headline += f". Of {int(overdue.sum()):,} that {'is' if overdue.sum() == 1 else 'are'} due already, "
        headline += f"{waiting:,} must wait"
    total = spreads_of(failures)[-1]
    headline += f". Expect {amount(total.mean)} failures in that time ({total.low:,.0f} to {total.high:,.0f})"
    failed = int(futures.naming.assets.failed.sum())
    headline += f", counting {counted(failed, 'unit')} that failed already." if failed else "."
    text = (
        "Named jobs are the planned replacements of the units now in service. The other figures come from futures in "
        "which the programme is made afresh as units fail or are inspected, so they include new units' jobs too. The "
        "ranges hold 9 futures in 10. The backlog is of replacements that are overdue at the period's end. Failures "
        "are put right whatever the budget."
    )

    def bars(caption: str, name: str, amounts: Floats, tone: Literal["main", "other"]) -> Picture:
        mean, low, high = np.transpose(spreads_of(amounts))
        return Picture(caption, Chart("", name, [Series("bars", years.labels, mean, low=low, high=high, tone=tone)]))

    pictures = [bars("Failures, with their 90% ranges.", "failures", failures[:, :-1], "main")]
    if backlog.any():
        pictures.append(bars("The backlog, with its 90% ranges.", "replacements overdue", backlog, "other"))
    pictures = pictures if 2 < count <= _MOST_BARS else []
    return section("The programme", "programme_by_year", columns, text, headline, brief=True, pictures=pictures)


def _year_of(listing: Listing) -> Ints:
    limits = listing.futures.naming.site.limits
    return np.searchsorted(limits.years[1:-1], listing.futures.named.replacements.wait, side="right")


def _limit_words(listing: Listing, limit: Limit) -> str:
    site = listing.futures.naming.site
    if limit == "budget" and site.limits.budget is not None:
        return f"a budget of {site.limits.budget[0]:,.12g} a year"
    if limit == "crew":
        return f"{counted(site.most_jobs or 0, 'job')} {site.per}"
    return "the shutdowns" if limit == "shutdowns" else "the spares that can be had"


def named_jobs(listing: Listing) -> list[Section]:
    naming, named = listing.futures.naming, listing.futures.named
    dates, year = named.replacements, _year_of(listing)
    worth = np.divide(dates.saved, named.price, out=np.full(year.size, np.inf), where=named.price > 0)
    if not (rows := listing.rows(listing.planned, dates.wait, -worth)):
        return []
    risk = naming.assets.failures(np.where(listing.planned, dates.wait, 0)[:, None])[0][:, 0]
    jobs = [listing.rescheduled.jobs[row] for row in rows]
    costs = [price * job.count for price, job in zip(listing.of(rows, named.price), jobs, strict=True)]
    columns = [
        column("Period", "period", [naming.site.years.labels[each] for each in listing.of(rows, year)]),
        listing.times("Replace", "time", listing.of(rows, dates.wait)),
        *listing.names(rows),
        column("Cost", "cost", costs, amount),
        listing.times("On its own", "own_time", listing.of(rows, np.where(dates.moved, dates.own, np.inf))),
        column("Chance that it\nfails first", "chance_of_failure", listing.of(rows, risk), chance),
        column("Saved for\neach 1 spent", "saved_for_the_money", listing.of(rows, worth), "{:,.2f}".format),
        column("First", "", ["inspect" if job.action == "inspect" else None for job in jobs]),
    ]
    text = "The saving is on leaving the unit until the programme ends."
    if naming.assets.interval is not None:
        text += " Where a unit is inspected first, its date may change with what is found."
    return [section("The named replacements", "programme", columns, text)]


def limit_costs(listing: Listing) -> list[Section]:
    naming, named = listing.futures.naming, listing.futures.named
    limits, programme = naming.site.limits, named.programme
    if not (in_force := limits.in_force):
        return []
    negligible = 1e-3 * float(naming.assets.price.mean())
    total = programme.cost if programme.cost > negligible else 0.0
    costs, names = [total] * len(in_force), [LIMITS[each] for each in in_force]
    cheapest = programme_for(naming.to_compare(limits, named), limits) if named.overruns else programme
    bound = min(cheapest.bound, total)
    if several := total > 0 and len(in_force) > 1:
        lifted = (limits.without(limit) for limit in in_force)
        savings = (cheapest.cost - programme_for(naming.to_compare(each, named), each).cost for each in lifted)
        costs = [saving if saving > negligible else 0.0 for saving in savings]
    columns = [
        column("Limit", "limit", [*names, "all together", "the least possible"]),
        column("Adds to the cost", "cost", [*costs, total, bound], amount),
    ]

    headline = "The site's limits add nothing to the cost of the named jobs."
    if total:
        headline = f"The limits add {amount(total)} to the expected cost"
        if several:
            each = (f"{name} {amount(cost)}" for name, cost in zip(names, costs, strict=True))
            headline += f" (lifted one at a time: {', '.join(each)})"
        if named.overruns and (extra := total - cheapest.cost) > max(negligible, 0.01 * total):
            headline += f". Of that, {amount(extra)} comes of putting first the units with a deadline of their own."
        elif (gap := 1 - bound / total) < 1e-4:
            headline += ". No programme that keeps them could add less."
        else:
            headline += f". By a bound, no programme could cut that by over {percent(gap, 1 + (gap < 0.01))}."
    text = (
        "Each limit's figure is what would be saved if it alone were lifted. These costs are for the named jobs: the "
        "failures that come of a delay, and the life that is given up by an early job."
    )
    return [section("What the limits cost", "limits", columns, text, headline)]
