"""Each shutdown's scope, each unit's chance of lasting until the next, and the units that cannot wait."""

from dataclasses import replace

import numpy as np

from simcbm.advice.programme.choices import when
from simcbm.advice.programme.listing import Listing, column, ranged, section
from simcbm.formatting import amount, chance, counted
from simcbm.records.remarks import listed
from simcbm.sections import Section, Where

# Times at which an extra stop is tried, as shares of the wait for the next shutdown.
_STOPS = np.arange(24) / 24
# A unit can wait if that adds less than this share to the cost of its replacement.
_SLIGHT = 0.05


def shutdown_sections(listing: Listing) -> list[Section]:
    limits = listing.futures.naming.site.limits
    if limits.shutdowns is None:
        return []
    within = limits.shutdowns[limits.shutdowns < limits.end].tolist()
    return [*([_scopes(listing, within)] if within else []), *_cannot_wait(listing), _chances(listing)]


def _scopes(listing: Listing, shutdowns: list[float]) -> Section:
    futures, named, window = listing.futures, listing.futures.named, listing.rescheduled.advice.window
    scopes = [listing.planned & (named.replacements.wait == each) for each in shutdowns]
    names = [listing.units(listing.rows(scope, -named.replacements.saved)) for scope in scopes]
    sizes, costs = [int(scope.sum()) for scope in scopes], [float(named.price[scope].sum()) for scope in scopes]
    columns = [
        listing.times("Shutdown", "time", shutdowns),
        column("Named\njobs", "named", sizes),
        column("Their\ncost", "cost", costs, amount),
        *ranged("Likely scope", "scope", futures.at_shutdowns),
        column("Units", "", [listed(each, 4) or None for each in names], where=Where.TEXT),
        column("Units", "", [listed(each, 1000) or None for each in names], where=Where.WORKBOOK),
    ]
    headline = f"No replacement is named for the next shutdown, {when(window, shutdowns[0])}."
    if sizes[0]:
        scope = f"{counted(sizes[0], 'unit')} ({listed(names[0])}), for {amount(costs[0])}"
        headline = f"At the next shutdown, {when(window, shutdowns[0])}, replace {scope}."
    if looks := int(np.count_nonzero(named.inspections.wait < shutdowns[0])):
        headline += f" Inspect {counted(looks, 'unit')} before it, and then plan again to settle its scope."
    assets = futures.naming.assets
    risk = assets.failures(np.full((assets.job.size, 1), shutdowns[0]))[0][:, 0]
    # A unit that may have failed unseen has little to gain from an extra stop, and so is not among those below.
    if (doomed := ~assets.failed & (risk > 0.5)).any():
        headline += f" Unlikely to last until then: {listed(listing.units(listing.rows(doomed, -risk)))}."
    text = (
        "The likely scope allows for what inspections may find, and for units that fail first. Its range holds 9 "
        "futures in 10."
    )
    return section("Shutdowns", "shutdowns", columns, text, headline, brief=True)


def _cannot_wait(listing: Listing) -> list[Section]:
    naming, assets = listing.futures.naming, listing.futures.naming.assets
    first, count = float(naming.first_two[0]), assets.job.size
    due = ~assets.failed & (assets.replace_at < first)
    costs = assets.replacing(np.broadcast_to(np.r_[_STOPS, 1] * first, (count, _STOPS.size + 1)))
    lost = costs[:, -1] - assets.replacing(np.where(due, assets.replace_at, first)[:, None])[:, 0]
    if not (urgent := due & (lost > _SLIGHT * assets.price)).any():
        return []
    savings = np.maximum(costs[:, -1:] - costs[:, :-1], 0) * due[:, None]
    best = int(savings.sum(axis=0).argmax())
    rows, risk = listing.rows(urgent, -lost), assets.failures(np.full((count, 1), first))[0][:, 0]
    columns = [
        *listing.names(rows),
        listing.times("Due on its own", "own_time", listing.of(rows, assets.replace_at)),
        column("Chance of failing\nbefore the shutdown", "chance_of_failure", listing.of(rows, risk), chance),
        column("Cost of\nwaiting", "cost_of_waiting", listing.of(rows, lost), amount),
        column("Saved by the\nextra stop", "saved_by_extra_stop", listing.of(rows, savings[:, best]), amount),
    ]
    headline = (
        f"{counted(int(urgent.sum()), 'unit')} cannot well wait for it ({listed(listing.units(rows))}). One extra "
        f"stop, {when(assets.advice.window, _STOPS[best] * first)}, would save about "
        f"{amount(float(savings[:, best].sum()))}, less what the stop itself costs."
    )
    text = (
        f"To wait for the next shutdown adds over {_SLIGHT:.0%} to the cost of replacing each of these. The extra stop "
        "is at its best time, and is taken to have the money, the crew and the spares."
    )
    return [section("Units that cannot wait", "cannot_wait", columns, text, headline)]


def _chances(listing: Listing) -> Section:
    naming, assets = listing.futures.naming, listing.futures.naming.assets
    first, second = 1 - assets.failures(np.broadcast_to(naming.first_two, (assets.job.size, 2)))[0].T
    rows, times = listing.rows(~assets.failed, second, first), [when(assets.advice.window, t) for t in naming.first_two]
    columns = [
        *listing.names(rows),
        column(f"Lasts until\n{times[0]}", "lasts_to_next", listing.of(rows, first), chance),
        column(f"Lasts until\n{times[1]}", "lasts_to_the_one_after", listing.of(rows, second), chance),
        listing.times("Replace", "time", listing.of(rows, listing.futures.named.replacements.wait)),
    ]
    if naming.scopes is not None:
        needed = listing.of(rows, (naming.scopes == 0).mean(axis=0))
        columns.append(column("Chance that the next\nshutdown needs it", "chance_in_scope", needed, chance))
    text = (
        "Until the next shutdown, and the chance after it, with no work in the meantime. The least likely come first."
    )
    return replace(section("Each unit's chance of lasting", "chance_of_lasting", columns, text), leads=False)
