"""A finite-horizon plan as a table that a planner can follow with no computer."""

from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from simcbm.formatting import setting
from simcbm.models.sensors import Discrete
from simcbm.planning.discretise import band_tops
from simcbm.planning.finite_horizon import REPLACE, HorizonPlan, HorizonProblem


class CardLine(NamedTuple):
    card: int
    times: str
    inspection: str
    orders: tuple[str, ...]
    """What to do on each of `reading_names`."""


def card_lines(plan: HorizonPlan, problem: HorizonProblem) -> list[CardLine]:
    """One line for each card and each version of it, with the times at which that holds. A new unit has card 1."""
    names = [problem.system.inspection_names[index] for index in problem.inspections]
    exact, numbers, held = [sensor.exact for sensor in problem.sensors], {0: 1}, {0}
    lines, answers = dict[CardLine, list[int]](), _answers_by_band(problem)
    for visit, (cards, following) in enumerate(zip_longest(plan.visits, plan.visits[1:]), start=1):
        reached = {0}
        for card in sorted(held):
            place, orders = cards.inspection[card], []
            # Only a noisy sensor can read a working unit as over the failure level.
            for band, sequel in enumerate(cards.sequel[card, : -1 if exact[place] else None].tolist()):
                if place in answers and not answers[place][band]:
                    orders.append("")
                elif sequel == REPLACE or following is None:
                    orders.append("replace" if sequel == REPLACE else "keep")
                else:
                    reached.add(sequel)
                    orders.append(f"card {numbers.setdefault(int(following.belief[sequel]), len(numbers) + 1)}")
            line = CardLine(numbers[int(cards.belief[card])], "", names[place], tuple(orders))
            lines.setdefault(line, []).append(visit)
        held = reached
    return [line._replace(times=_times(visits, problem.interval)) for line, visits in lines.items()]


def reading_names(problem: HorizonProblem) -> list[str]:
    tops = band_tops(problem.system.degradation, problem.bands).tolist()
    names = [setting(top) for top in tops]
    if len(set(names)) < len(names):
        names = [f"{top:.12g}" for top in tops]
    names = [f"under {names[0]}", *(f"{low} to {high}" for low, high in pairwise(names)), f"{names[-1]} or more"]
    for bands in _answers_by_band(problem).values():
        names = [f"{name} ({', '.join(said)})" if said else name for name, said in zip(names, bands, strict=True)]
    return names


def _answers_by_band(problem: HorizonProblem) -> dict[int, list[tuple[str, ...]]]:
    """For each inspection that answers in words, by its place."""
    edges = [-np.inf, *band_tops(problem.system.degradation, problem.bands), np.inf]
    return {
        place: [sensor.answers_between(*band) for band in pairwise(edges)]
        for place, sensor in enumerate(problem.sensors)
        if isinstance(sensor, Discrete)
    }


def _times(visits: list[int], interval: float) -> str:
    runs = np.split(np.array(visits), np.flatnonzero(np.diff(visits) > 1) + 1)
    return ", ".join(" to ".join(f"{end * interval:.10g}" for end in sorted({run[0], run[-1]})) for run in runs)
