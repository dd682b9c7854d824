"""ADAPTIVE and STATIC, through the stationary law of the level after maintenance (Huynh 2021, section 4).

A *stretch* runs from one maintenance to the next: inspections until the alarm, one wait, and the crew's visit. It
depends on the past only through the level at which it starts, so those levels form a Markov chain. The chain only
rises until a replacement, so its stationary law, scaled to one new unit, solves a triangular system.

Positions are held as *room*, the growth left before failure, which keeps its precision as repairs use it up.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from simcbm.arrays import Floats
from simcbm.exact.accuracy import UnsolvedError, WorkLimit
from simcbm.exact.cycle import Cycle, inspections_paid, mixed
from simcbm.exact.rules import Rule, rule_of
from simcbm.exact.wear import Wear
from simcbm.models.processes import Process
from simcbm.models.system import System
from simcbm.policies.adaptive import AdaptiveRepair, StaticRepair

_MOST_CELLS = 1000
# The longest life in standard units, with repairs and without. Steadier wear needs too many cells.
_LONGEST_REPAIRED, _LONGEST = 600, 25_000
# The least share of a distance that is told from 0.
_THIN = 1e-7
# Stretches are worked out this many at a time, to bound memory.
_CHUNK_CELLS = 400_000


def repair_cycle(
    system: System, policy: AdaptiveRepair | StaticRepair, pace: float, fineness: int, budget: WorkLimit
) -> Cycle:
    """Errors go as the square of the cell width, so Richardson's rule on two grids removes most of them."""
    model, rule = system.degradation, rule_of(system, policy)
    assert isinstance(model, Process)
    span = model.span / float(Wear(model, pace, budget).level_unit)
    fewest, longest = (6, _LONGEST_REPAIRED) if rule.repairable_below else (18, _LONGEST)
    cells = 2 * math.ceil(max(fewest, 0.7 * math.sqrt(span))) * 2**fineness
    if span > longest or 2 * cells > _MOST_CELLS:
        raise UnsolvedError
    cycles = [_Chain(system, model, rule, pace, count, budget).cycle() for count in (cells, 2 * cells)]
    return mixed(cycles, np.array([-1, 4]) / 3)


def restored_levels(
    system: System, policy: AdaptiveRepair | StaticRepair, cells: int, marks: tuple[float, ...] = ()
) -> tuple[Floats, Floats, Floats]:
    """The chain itself: its levels above new, the chance of a repair from each to each, and the visits in a cycle.

    A repair is shared between the two nearest levels. Each of `marks` is a level twice, and the second leads upwards.
    """
    model = system.degradation
    assert isinstance(model, Process)
    starts, _, moves = _Chain(
        system, model, rule_of(system, policy), 1.0, cells, WorkLimit(math.inf), marks
    ).stretches()
    return model.span - starts, moves, _visits(moves)


def _visits(moves: Floats) -> Floats:
    identity = np.eye(len(moves))
    return np.asarray(scipy.linalg.solve_triangular(identity - moves, identity[0], trans="T", check_finite=False))


@dataclass(frozen=True)
class _Chain:
    """Arrays have one row for each starting room."""

    system: System
    model: Process
    rule: Rule
    pace: float
    cells: int
    budget: WorkLimit
    marks: tuple[float, ...] = ()

    def cycle(self) -> Cycle:
        _, accounts, moves = self.stretches()
        return Cycle(*(_visits(moves) @ accounts).tolist())

    def stretches(self) -> tuple[Floats, Floats, Floats]:
        """The nodes, and what `_stretches` gives for them all."""
        starts, inspected, repairable = self._starts()
        rows = max(_CHUNK_CELLS // self.cells**2, 1)
        chunks = (slice(first, first + rows) for first in range(0, starts.size, rows))
        parts = [self._stretches(starts[at, None], inspected[at, None], repairable[at, None], starts) for at in chunks]
        accounts, moves = (np.concatenate(part) for part in zip(*parts, strict=True))
        return starts, accounts, moves

    def _wear(self, start: Floats) -> Wear:
        pace = self.pace + self.system.pace_per_restored_level * (self.model.span - start)
        return Wear(self.model, pace, self.budget)

    def _starts(self) -> tuple[Floats, Floats, Floats]:
        """The nodes, from new downwards; and whether a stretch from each begins by inspecting and may end in repair.

        The cost jumps where either answer changes, so there is a node on each side.
        """
        span = self.model.span

        def before_alarm(start: float) -> float:
            return start - float(self.rule.alarm_room(self._wear(np.asarray(start))))

        if not self.rule.repairable_below:
            return np.array([span]), np.array([before_alarm(span) > 0]), np.zeros(1)
        least = max(span - float(self.rule.repair_limit(np.zeros(1))[0]), _THIN * span)
        last_repair = span - self.rule.repairable_below
        edges = {span, least, max(last_repair, least), *(span - mark for mark in self.marks)}
        if before_alarm(least) < 0 < before_alarm(span):
            edges.add(scipy.optimize.brentq(before_alarm, least, span, xtol=1e-12 * span))
        shares, panels = np.linspace(1, 0, self.cells // 2 + 1) ** 1.5, []
        for high, low in itertools.pairwise(sorted(edges, reverse=True)):
            middle = (high + low) / 2
            panels.append(
                np.broadcast_arrays(low + (high - low) * shares, before_alarm(middle) > 0, middle > last_repair)
            )
        if not panels:
            raise UnsolvedError
        starts, inspected, repairable = np.concatenate(panels, axis=1)
        return starts, inspected, repairable

    def _stretches(self, start: Floats, inspected: Floats, repairable: Floats, nodes: Floats) -> tuple[Floats, Floats]:
        """The fields of a `Cycle` for each stretch, and the chance that the next one starts at each node."""
        system, site, rule, wear = self.system, self.system.maintenance, self.rule, self._wear(start)
        interval, sensor = rule.policy.interval, system.inspections[rule.policy.inspections_used(system)[0]]
        alarm = np.where(inspected, np.clip(rule.alarm_room(wear), _THIN**2 * start, (1 - _THIN) * start), start)

        # Inspections, until one finds the unit past the alarm.
        watched = start + (alarm - start) * np.linspace(0, 1, 2 * self.cells + 1)
        begun = inspected * self._legs_begun(wear, start - watched)
        waiting = alarm * np.maximum(np.linspace(1, 0, self.cells + 1) ** 2, _THIN)
        ended = begun * site.worth(interval)
        alarmed = self._moved(start, ended, watched, waiting, np.full(watched.shape, interval))
        alarmed[:, :1] += 1 - inspected
        survived = ended * wear.survival(watched, 0.0, interval)

        # The wait, after which the crew repairs a unit that it finds with more room than `least`.
        wait = rule.wait(wear, waiting)
        least = np.clip(self.model.span - rule.repair_limit(self.model.span - start), 0, alarm)
        found = least + (alarm - least) * (1 + np.cos(np.linspace(0, np.pi, self.cells + 1))) / 2
        found[:, :1] = alarm
        visited = alarmed * site.worth(wait)
        repaired = repairable * self._moved(start, visited, waiting, found, wait)
        duration = system.repair.duration(self.model.span - start, self.model.span - found) if system.repair else 0.0

        points = 8 + self.cells // 4
        accounts = (
            (ended - survived, visited * (1 - wear.survival(waiting, 0.0, wait))),
            (
                begun * wear.uptime(watched, 0.0, interval, site, points),
                alarmed * wear.uptime(waiting, 0.0, wait, site, points),
            ),
            (begun * site.annuity(interval), alarmed * site.annuity(wait)),
            (sensor.cost * inspections_paid(system, ended, survived),),
            (repaired,),
            (repaired * site.annuity(duration),),
        )
        totals = np.transpose([np.hstack(terms).sum(axis=1) for terms in accounts])
        return totals, _restored(start, found, repaired * site.worth(duration), nodes)

    def _legs_begun(self, wear: Wear, rises: Floats) -> Floats:
        """The mean number of legs begun at each of these even nodes: the renewal equation, solved node by node."""
        interval, last = self.rule.policy.interval, rises.shape[1] - 1
        # A unit that passes the last node has left, so that node takes only what arrives from below it.
        chance, _ = wear.law.below(rises / wear.level_unit, wear.clock(0.0, interval))
        weights = wear.node_weights(rises, 0.0, interval)
        chance, weights = (each * self.system.maintenance.worth(interval) for each in (chance, weights))
        to_last = chance - np.cumsum(weights, axis=1) + weights
        begun = np.zeros(rises.shape)
        begun[:, 0] = 1 / (1 - weights[:, 0])
        for node in range(1, last):
            begun[:, node] = np.vecdot(begun[:, :node], weights[:, node:0:-1]) * begun[:, 0]
        begun[:, last] = np.vecdot(begun[:, :last], to_last[:, last:0:-1])
        return begun

    def _moved(self, start: Floats, mass: Floats, rooms: Floats, targets: Floats, wait: Floats) -> Floats:
        """The mass that a wait takes from `rooms` to each of `targets`."""
        rises = rooms[:, :, None] - targets[:, None, :]
        weights = self._wear(start[:, :, None]).node_weights(rises, 0.0, wait[:, :, None])
        return np.asarray(np.einsum("sr,srt->st", mass, weights))


def _restored(start: Floats, found: Floats, repaired: Floats, nodes: Floats) -> Floats:
    """Spread each repaired unit evenly between its start and where it was found, and share that between nodes."""
    found = np.minimum(found, (1 - _THIN) * start)
    density, widths = repaired / (start - found), -np.diff(nodes)
    covered = np.clip(nodes[:-1] - found[:, :, None], 0, widths) * (nodes[:-1] <= start)[:, None, :]
    whole = np.einsum("sf,sfn->sn", density, covered)
    further = np.einsum("sf,sfn->sn", density, covered**2) / np.where(widths > 0, 2 * widths, 1)
    moves = np.zeros((start.size, nodes.size))
    moves[:, :-1] += whole - further
    moves[:, 1:] += further
    moves[:, -1] += repaired.sum(axis=1) - whole.sum(axis=1)
    return moves
