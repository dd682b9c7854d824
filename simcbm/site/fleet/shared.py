"""SHARED: value a unit against a model of the rest of the fleet (after Roux, Fang & Barros, section 3.1.3).

The rest of the fleet matters to a unit only through what it would lose by making room for that unit's job. That price
is nothing where the crew is going out anyway with room to spare, the value of the displaced work where the crew is
full, and otherwise the deployment cost less what others gain by joining. Each round simulates the fleet, measures
these prices in a sample of epochs, and solves the unit's POMDP with each epoch's prices drawn from the sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.site.fleet.programme import Programmes, WorkPlans, solve
from simcbm.site.fleet.schedulers import Known, Optimiser, at_fixed_price
from simcbm.site.fleet.simulate import FleetTrial
from simcbm.site.fleet.site import Fleet
from simcbm.site.fleet.unit import UnitPomdp

_SITUATIONS = 96


@dataclass(frozen=True)
class Round:
    name: str
    scheduler: Optimiser
    cost: float
    """In the pilot run, as is its error."""
    std_error: float
    crew_price: float
    """What a unit expected to pay for the crew for a preventive job at an epoch's cheapest step."""
    cut_short: int


@dataclass
class _Recorder:
    """Plans as its optimiser does, and keeps one history's gains and sizes from each epoch."""

    optimiser: Optimiser
    kept: list[tuple[Floats, Ints]] = field(default_factory=list)

    def plan(self, known: Sequence[Known]) -> WorkPlans:
        programmes = self.optimiser.programmes(known)
        history = len(self.kept) % len(programmes.gains)
        self.kept.append((programmes.gains[history].copy(), programmes.sizes[history].copy()))
        return self.optimiser.settle(programmes, known)


def iterate(fleet: Fleet, rounds: int, seed: int, progress: Callable[[float], None]) -> list[Round]:
    """ZERO, FULL, and then each round. All meet the same pilot histories, so the cheapest is the one to use."""
    fee, problems = fleet.site.deployment_cost, [UnitPomdp(kind, fleet.site) for kind in fleet.equipment]
    found: list[Round] = []

    def tried(name: str, optimiser: Optimiser, price: float) -> list[tuple[Floats, Ints]]:
        recorder = _Recorder(optimiser)
        accounts = FleetTrial(fleet, recorder, seed).pilot()
        cost, cut_short = accounts["cost"], int(accounts["cut_short"].sum())
        found.append(
            Round(name, optimiser, float(cost.mean()), float(cost.std(ddof=1) / cost.size**0.5), price, cut_short)
        )
        progress(len(found) / (rounds + 2))
        return recorder.kept

    starts = [tried(name, at_fixed_price(fleet, price), price) for name, price in (("ZERO", 0.0), ("FULL", fee))]
    epochs, samples = starts[found[1].cost < found[0].cost], []
    for number in range(1, rounds + 1):
        samples.append([crew_prices(fleet, place, epochs) for place in range(len(problems))])
        # Pooling the later half of the rounds damps the swing between too much grouping and too little.
        prices = [np.concatenate(own) for own in zip(*samples[(number - 1) // 2 :], strict=True)]
        values = tuple(problem.solve(own) for problem, own in zip(problems, prices, strict=True))
        typical = [(own[:, 0, -1] / fleet.discounts).min(axis=1).mean() for own in prices]
        price = float(np.average(typical, weights=[kind.count for kind in fleet.equipment]))
        epochs = tried(f"round {number}", Optimiser(fleet, values), price)
    return found


def crew_prices(fleet: Fleet, place: int, epochs: list[tuple[Floats, Ints]]) -> Floats:
    """(situations, states, jobs, steps): what the others lose if one unit of this kind is given that job."""
    kind, steps = fleet.equipment[place], fleet.site.reading_interval
    picked = np.unique(np.linspace(0, len(epochs) - 1, _SITUATIONS).astype(int))
    gains, sizes = np.array([epochs[epoch][0] for epoch in picked]), np.array([epochs[epoch][1] for epoch in picked])
    first = sum(other.count for other in fleet.equipment[:place])
    gains[np.arange(picked.size), first + np.arange(picked.size) % kind.count] = 0
    fees, capacity = fleet.site.deployment_cost * fleet.discounts, np.full(steps, fleet.capacity)

    def best(fees: Floats, capacity: Ints) -> Floats:
        others = Programmes(gains, sizes, np.tile(fees, (picked.size, 1)), np.tile(capacity, (picked.size, 1)))
        return others.worth(solve(others, fleet.site).actions)

    alone, loads = best(fees, capacity), np.unique(kind.sizes)
    with_job = [[best(fees * ~step, capacity - load * step) for step in np.eye(steps, dtype=bool)] for load in loads]
    prices = np.maximum(alone[:, None, None] - np.transpose(with_job, (2, 0, 1)) + fees, 0)
    return np.asarray(prices[:, np.searchsorted(loads, kind.sizes)])
