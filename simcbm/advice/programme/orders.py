"""The spares to hold, what to order in each period, and the units that may fail before an order could arrive."""

import numpy as np

from simcbm.advice.programme.listing import Listing, column, ranged, section
from simcbm.formatting import amount, chance, counted, duration, fine_percent
from simcbm.records.remarks import listed
from simcbm.sections import Section, Where

# A unit is listed from the first chance of failing within its lead time, and named in the summary from the second.
_AT_RISK, _LIKELY = 0.1, 0.5
_MOST_NAMED = 4


def spare_sections(listing: Listing) -> list[Section]:
    futures, site = listing.futures, listing.futures.naming.site
    if not site.parts.names:
        return []
    waits, edges, orders = futures.named.replacements.wait, np.array(site.periods.edges), []
    for part, (lead, stock) in enumerate(zip(site.parts.lead_time.tolist(), site.parts.stock.tolist(), strict=True)):
        named = waits[futures.naming.part == part]
        orders.append(futures.demand(part).orders(edges, lead, stock, site.service_level, named))
    return [_stock(listing, [own[0] for own in orders]), _order_plan(listing, orders), *_at_risk(listing)]


def _stock(listing: Listing, first_orders: list[int]) -> Section:
    futures, site, assets = listing.futures, listing.futures.naming.site, listing.futures.naming.assets
    parts, clock, level = site.parts, assets.advice.window.clock, fine_percent(site.service_level)
    leads, stocks, units = parts.lead_time.tolist(), parts.stock.astype(int).tolist(), np.bincount(futures.naming.part)
    each = list(zip(futures.in_lead_time, leads, stocks, strict=True))
    needed = [demand.stock_for(lead, site.service_level) for demand, lead, _ in each]
    short = [demand.chance_of_running_out(lead, stock) for demand, lead, stock in each]
    down = np.array([demand.time_down(lead, stock) for demand, lead, stock in each])
    down *= np.bincount(futures.naming.part, assets.downtime_rate) / units
    # Parts have their own numbers of futures, so each is told by the same quantiles.
    shares = (np.arange(399) + 1) / 400
    within = np.transpose([np.quantile(own.until(lead), shares, method="inverted_cdf") for own, lead, _ in each])
    scale, plural = (clock.days, "days") if clock.metered and clock.days else (1.0, clock.plural)
    columns = [
        column("Part", "part", parts.names),
        column("Units", "units", units.tolist()),
        column("Lead\ntime", "", leads, lambda lead: duration(scale * lead, plural), Where.TEXT),
        column(f"Lead time ({plural})", "lead_time", [scale * lead for lead in leads], where=Where.WORKBOOK),
        column("In\nstock", "stock", stocks),
        *ranged("Needed in\nthat time", "demand", within),
        column(f"Stock for\n{level} service", "stock_needed", needed),
        column("Chance of\nrunning out", "chance_of_running_out", short, chance),
        column("Downtime for\nwant of one", "waiting_cost", [c or None for c in down.tolist()], amount, Where.FILES),
        column("Order\nnow", "order_now", first_orders),
    ]

    def of_part(count: int, part: int) -> str:
        return f"{count:,} of {parts.names[part]}" if len(parts.names) > 1 else counted(count, "spare")

    now = [of_part(count, part) for part, count in enumerate(first_orders) if count]
    headline = f"Order now: {listed(now, _MOST_NAMED)}." if now else "No spare need be ordered now."
    if lacking := [
        f"{of_part(n, part)} (there are {stocks[part]:,})" for part, n in enumerate(needed) if n > stocks[part]
    ]:
        headline += f" To be {level} sure of lasting until an order arrives takes {listed(lacking, _MOST_NAMED)}."
    else:
        headline += f" The stock is at least {level} sure to last until an order arrives."
    text = (
        "Demand is for failures and for the planned jobs that would be due, from the units' present condition. A "
        "planned job with no spare waits, and the programme allows for that. The downtime of failed units that wait "
        "is in no other figure."
    )
    return section("Spares", "spares", columns, text, headline, brief=True)


def _order_plan(listing: Listing, orders: list[list[int]]) -> Section:
    site = listing.futures.naming.site
    rows = sorted((period, part, count) for part, own in enumerate(orders) for period, count in enumerate(own) if count)
    starts = [site.periods.edges[period] for period, *_ in rows]
    arrivals = [start + float(site.parts.lead_time[part]) for start, (_, part, _) in zip(starts, rows, strict=True)]
    columns = [
        column("Period", "period", [site.periods.labels[period] for period, *_ in rows]),
        listing.times("Order", "time", starts),
        column("Part", "part", [site.parts.names[part] for _, part, _ in rows]),
        column("Quantity", "quantity", [count for *_, count in rows]),
        listing.times("Arrives", "arrives", arrivals),
    ]
    text = (
        f"Each order tops up the stock, so that it is {fine_percent(site.service_level)} sure to last until the next "
        "order arrives. The later ones take use to be as forecast, so plan again before each."
    )
    return section("Orders", "orders", columns, text if rows else "None is needed.")


def _at_risk(listing: Listing) -> list[Section]:
    naming, assets = listing.futures.naming, listing.futures.naming.assets
    risk = assets.failures(naming.site.parts.lead_time[naming.part][:, None])[0][:, 0] * ~assets.failed
    if not (rows := listing.rows(risk >= _AT_RISK, -risk)):
        return []
    columns = [
        *listing.names(rows),
        column("Chance of failure", "chance_of_failure", listing.of(rows, risk), chance),
        listing.times("Replace", "time", listing.of(rows, listing.futures.named.replacements.wait)),
    ]
    likely = listing.units(listing.rows(risk >= _LIKELY, -risk))
    headline = f"Likely to fail before an order could arrive, if left: {listed(likely)}." if likely else ""
    text = f"Each has a chance of {_AT_RISK:.0%} or more, if nothing is done."
    return [section("Units that may fail within the lead time", "at_risk_in_lead_time", columns, text, headline)]
