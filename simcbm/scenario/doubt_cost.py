"""How far the doubt about the model moves a policy's cost, and what it would save to be rid of it."""

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from simcbm.arrays import Floats
from simcbm.models.laws import Laws
from simcbm.models.system import System
from simcbm.policies.optimal import Optimal
from simcbm.simulation.evaluate import evaluate, trial_of
from simcbm.simulation.mixed import MixedEstimate, MixedTrial, evenly
from simcbm.simulation.sampling import until_precise
from simcbm.workers import spread

_PARTICLES, _HISTORIES_A_DRAW, _FEWEST_HISTORIES = 200, 64, 8000
_KNOWN_DRAWS, _KNOWN_HISTORIES = 8, 1000


class StandingIn(Protocol):
    def __call__(self, weights: Floats, *, stepless: bool) -> System: ...


def cost_range(trial: MixedTrial, mean: float) -> tuple[list[float], Floats]:
    """The 5%, 50% and 95% points of the cost over the draws, and each draw's own cost. Their mean is `mean`.

    Sampling scatters the draws' costs more than they truly differ. So what their lives and laws do not explain is
    shrunk, until its variance is less by that of the sampling.
    """
    histories = max(_HISTORIES_A_DRAW * trial.weights.size, _FEWEST_HISTORIES)
    trial = replace(trial, settings=trial.settings.with_effort(histories, _PARTICLES))
    estimate = until_precise(trial, lambda share: None, tally=trial.tally())
    assert isinstance(estimate, MixedEstimate)
    order, weights = np.argsort(trial.turns[0]), trial.weights
    costs, errors = estimate.by_draw()[order], estimate.errors_by_draw[order]
    if costs.min() > 0:
        costs = np.exp(_without_noise(np.log(costs), errors / costs, weights, _traits(trial.laws)))
        costs *= mean / (weights * costs).sum()
    rising = np.argsort(costs)
    reached = np.searchsorted(np.cumsum(weights[rising]), [0.05, 0.5, 0.95])
    return costs[rising][reached].tolist(), costs


def _traits(law: Laws) -> Floats:
    """What a cost mostly depends on, as (draws, traits)."""
    return np.column_stack([np.ones(len(law)), np.log(law.typical_life()), np.sqrt(law.noise_variance), law.pace_sd])


def _without_noise(values: Floats, errors: Floats, weights: Floats, traits: Floats) -> Floats:
    root = np.sqrt(weights)
    trend = traits @ np.linalg.lstsq(traits * root[:, None], values * root, rcond=None)[0]
    seen, noise = (weights * (values - trend) ** 2).sum(), (weights * errors**2).sum()
    return np.asarray(trend + (values - trend) * np.sqrt(1 - noise / seen) if seen > noise else trend)


def share_saved_by_knowing(trial: MixedTrial, costs: Floats, standing_in: StandingIn) -> tuple[float, float]:
    """The expected value of perfect information, as a share of the expected cost; and its standard error.

    A few draws are picked in proportion to what they add to that cost, in order of how dear a life is in them. In
    each, a plan made for that draw meets the plan made for them all, on the same histories. Both are made alike, and
    with the inspections of the trial's policy, so that knowledge is all that sets them apart.
    """
    used = trial.policy.inspections_used(trial.system)

    def allowed(weights: Floats) -> System:
        system = standing_in(weights, stepless=True)
        return system if used else replace(system, inspection_names=(), inspections=())

    names = trial.system.inspection_names
    planner = Optimal(effort="quick", inspection=names[used[0]] if len(used) == 1 else None)
    settings = trial.settings.with_effort(_KNOWN_HISTORIES, _PARTICLES)
    unsure = replace(trial, **vars(trial_of(allowed(trial.weights), planner, settings)), hazards=None)
    order = np.argsort(costs * trial.laws.typical_life(), kind="stable")
    picked = order[evenly((trial.weights * costs)[order], _KNOWN_DRAWS)].tolist()
    tasks = [(draw, allowed(1.0 * (np.arange(costs.size) == draw)), place) for place, draw in enumerate(picked)]
    saved = np.array(list(spread(partial(_saved_in, unsure), tasks)))
    # Neighbours in an ordered sample differ by its error alone.
    error = np.sqrt((np.diff(saved) ** 2).mean() / 2 / saved.size)
    return max(float(saved.mean()), 0.0), float(error)


def _saved_in(unsure: MixedTrial, draw: int, known: System, place: int) -> float:
    seed = (unsure.settings.seed + place) % 2**63
    settings = unsure.settings.model_copy(update={"histories": _KNOWN_HISTORIES, "seed": seed})
    edges = None if unsure.edges is None else unsure.edges[[draw]]
    unsure = replace(unsure, settings=settings, laws=unsure.laws[[draw]], edges=edges, weights=np.ones(1))
    knowing = replace(unsure, system=known, agent=unsure.policy.agent(known))
    before = evaluate(unsure).cost
    return 1 - evaluate(knowing).cost / before if before else 0.0
