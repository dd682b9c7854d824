"""A policy's expected cost over weighted draws of the truth.

One model is true for good, so the cost is the weighted mean of each draw's own rate. Pooling the cycles of all draws
would be wrong: it would weigh a draw by the length of its lives. The draws take the histories in turn, and each rate
is Beale's (1962) ratio estimate, which stays nearly unbiased with few of them.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from simcbm.arrays import Floats, Ints, Keys
from simcbm.estimation.drawn_hazards import DrawnHazards
from simcbm.kernels.streams import Purpose
from simcbm.models.laws import Laws
from simcbm.policies.base import Agent, Decision, Units
from simcbm.simulation.batch import Batch
from simcbm.simulation.estimate import NUMERICAL_ERROR, PAIRED, Estimate, Risk, Share
from simcbm.simulation.evaluate import Trial
from simcbm.simulation.loop import simulate
from simcbm.simulation.worlds import LifeWorlds, Worlds

# For each draw. A search that cannot afford them makes do with fewer draws.
FEWEST_HISTORIES = 8
# A unit is replaced once it is past both so many typical lives and so many inspections; in a search, sooner.
_RETIREMENT, _SEARCH_RETIREMENT = (20, 500), (4, 30)


@dataclass(kw_only=True)
class MixedEstimate(Estimate):
    """History n belongs to draw n modulo their number. `totals` are scaled as if they were of one model."""

    weights: Floats
    sums: dict[str, Floats] = field(default_factory=dict)
    """For each account and draw: the sum, the sum of its products with the length, and the sum of its squares."""

    def add(self, share: Share) -> None:
        """A share holds each history's own accounts. They are summed in their order, however they were shared out."""
        draws, length = self.weights.size, share.blocks["length"] if self.long_run else np.ones(share.histories)
        accounts = share.blocks | {"divisor": length}
        values, start = np.array(list(accounts.values())), draws + self.histories % draws
        turns = np.zeros((len(accounts), 3, -(-(start + share.histories) // draws) * draws))
        turns[..., start : start + share.histories] = np.stack([values, values * length, values**2], axis=1)
        turns[..., :draws] = list(self.sums.values()) if self.sums else 0.0
        self.sums = dict(
            zip(accounts, turns.reshape(len(accounts), 3, -1, draws).cumsum(axis=2)[:, :, -1], strict=True)
        )
        kept = max(PAIRED - self.histories, 0)
        self.early = np.hstack([self.early, [accounts["cost"][:kept], length[:kept]]])
        self.histories += share.histories
        self.totals = {name: self.histories * float((self.weights * self.by_draw(name)).sum()) for name in share.blocks}

    @property
    def _counts(self) -> Floats:
        counts = (self.histories - 1 - np.arange(self.weights.size)) // self.weights.size + 1
        return np.maximum(counts, 2.0)

    def by_draw(self, account: str = "cost") -> Floats:
        """For each unit of time, or for each history where there is a horizon."""
        length, counts = self.sums["divisor"][0], self._counts

        def with_length(total: Floats, products: Floats) -> Floats:
            return np.asarray(total * length + (counts * products - total * length) / (counts - 1))

        return with_length(*self.sums[account][:2]) / np.maximum(with_length(*self.sums["divisor"][:2]), 1e-300)

    @property
    def errors_by_draw(self) -> Floats:
        (_, cross, square), (length, lengths, _), cost = self.sums["cost"], self.sums["divisor"], self.by_draw()
        residual = np.maximum(square - 2 * cost * cross + cost**2 * lengths, 0.0)
        return np.asarray(np.sqrt(residual * self._counts / (self._counts - 1)) / length)

    @property
    def std_error(self) -> float:
        sampling = np.sqrt(((self.weights * self.errors_by_draw) ** 2).sum())
        return float(np.hypot(sampling, NUMERICAL_ERROR * self.cost))

    @property
    def risk(self) -> Risk:
        """Of all cycles, so a draw counts for as many as it has. The error is by the delta method."""
        (failures, cross, squares), (length, lengths, _), counts = (
            self.sums["failures"],
            self.sums["divisor"],
            self._counts,
        )
        value, shares = self.totals["failures"] / self.totals["replacements"], self.weights * counts / length
        shares, pull = shares / shares.sum() / counts, (failures - value * counts) / length
        scatter = squares - 2 * pull * cross + pull**2 * lengths - (failures - pull * length) ** 2 / counts
        variance = float(shares**2 @ np.maximum(scatter * counts / (counts - 1), 0))
        return Risk(value, variance**0.5, variance / value if value > 0 else 1 / self.histories)

    @property
    def residuals(self) -> Floats:
        draw = np.arange(self.early.shape[1]) % self.weights.size
        scale = self.weights / self.sums["divisor"][0]
        return np.asarray(scale[draw] * (self.early[0] - self.by_draw()[draw] * self.early[1]))


def evenly(weights: Floats, count: int) -> Ints:
    """The draws at even steps through the cumulated weights. A heavy one may come more than once."""
    return np.asarray(np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count * weights.sum()))


@dataclass(frozen=True, kw_only=True, eq=False)
class MixedTrial(Trial):
    """`system` is what the policy believes, and gives the site. The wear and the recorded noise are the draws'."""

    laws: Laws
    weights: Floats
    recorded: int | None
    hazards: DrawnHazards | None = None
    edges: Floats | None = None
    """Of each draw's grades, where the recorded inspection gives grades."""

    def __post_init__(self) -> None:
        if self.settings.histories < (fewest := FEWEST_HISTORIES * self.turns[0].size):
            object.__setattr__(self, "settings", self.settings.model_copy(update={"histories": fewest}))

    @cached_property
    def turns(self) -> tuple[Ints, Floats]:
        """The draws that take the histories in turn, and their weights. The first few are spread over them all."""
        draws, weights = np.arange(self.weights.size), self.weights
        if (
            self.purpose is Purpose.SEARCH
            and (most := max(self.settings.histories // FEWEST_HISTORIES, 8)) < draws.size
        ):
            draws, counts = np.unique(evenly(weights, most), return_counts=True)
            weights = counts.astype(float)
        order = np.arange(draws.size) * (5**0.5 - 1) / 2 % 1
        order = np.argsort(np.argsort(order))
        return draws[order], weights[order] / weights.sum()

    def tally(self) -> MixedEstimate:
        return MixedEstimate(self.long_run, weights=self.turns[1])

    def draws(self, first: int, count: int) -> Ints:
        return self.turns[0].take(np.arange(first, first + count), mode="wrap")

    def drawn(self, chance: Floats) -> Ints:
        return np.asarray(np.searchsorted(np.cumsum(self.weights)[:-1], chance * self.weights.sum()))

    def batch_in(self, keys: Keys, draws: Ints) -> Batch:
        worlds = Worlds(self.system, self.laws, self.recorded, self.hazards, self.edges)
        return Batch(self.system, self.policy, self.settings, keys, worlds, draws)

    def simulate(self, batch: Batch) -> None:
        retiring = _Retiring(self.agent, self.purpose is Purpose.SEARCH)
        simulate(batch, retiring if self.long_run else self.agent)

    def share(self, accounts: dict[str, Floats], first: int) -> Share:
        return Share(accounts["cost"].size, accounts, np.empty((2, 0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class LifeTrial(MixedTrial):
    """The draws are of the hazard alone."""

    def batch_in(self, keys: Keys, draws: Ints) -> Batch:
        return Batch(self.system, self.policy, self.settings, keys, LifeWorlds(self.system, self.hazards), draws)

    def simulate(self, batch: Batch) -> None:
        simulate(batch, self.agent)


@dataclass(frozen=True)
class _Retiring:
    """In some draws a unit all but stops wearing, and a policy would inspect it for ever.

    A search also meets policies that close in on failure by ever shorter waits, and has no time to see them out.
    """

    agent: Agent
    searching: bool

    def decide(self, units: Units) -> Decision:
        lives, inspections = _SEARCH_RETIREMENT if self.searching else _RETIREMENT
        decision, often = self.agent.decide(units), units.inspections >= inspections
        if not often.any():
            return decision
        life = float(Laws.of([units.system.degradation]).typical_life()[0])
        due = often & (units.age > lives * life)
        if self.searching:
            inspecting = ~np.logical_or(decision.replace_now, decision.replace_then)
            brief = np.minimum(units.age / np.maximum(units.inspections, 1), life / inspections) / 10
            dithering = often & inspecting & (decision.wait < brief)
            # They are left to fail, so that such a policy never gains by being cut short.
            decision = replace(decision, wait=np.where(dithering, life, decision.wait))
        limit = np.where(due, -np.inf, decision.repair_below)
        return replace(decision, replace_now=due | decision.replace_now, repair_below=limit)
