"""A finite-horizon plan as a table that a planner can follow with no computer."""

from itertools import pairwise
from typing import Any

import numpy as np

from simcbm.formatting import setting
from simcbm.planning.discretise import band_tops
from simcbm.planning.finite_horizon import REPLACE, Plan, Problem


def card_table(plan: Plan, problem: Problem) -> list[dict[str, Any]]:
    """One line for each card and each run of visits over which it stays the same. A new unit holds card 1."""
    names = [problem.system.inspection_names[index] for index in problem.inspections]
    numbers: dict[int, int] = {0: 1}
    lines: list[tuple[int, list[int], tuple[str, ...]]] = []
    latest: dict[int, tuple[list[int], tuple[str, ...]]] = {}
    held = {0}
    for visit, (cards, following) in enumerate(pairwise([*plan.visits, None]), start=1):
        assert cards is not None
        reached = {0}
        for card in sorted(held):
            cells = [names[cards.inspection[card]]]
            for sequel in cards.sequel[card, _readings_given(problem, cards.inspection[card])].tolist():
                if sequel == REPLACE or following is None:
                    cells.append("replace" if sequel == REPLACE else "keep")
                else:
                    reached.add(sequel)
                    cells.append(f"card {numbers.setdefault(int(following.belief[sequel]), len(numbers) + 1)}")
            number = numbers[int(cards.belief[card])]
            if number not in latest or latest[number][1] != tuple(cells):
                latest[number] = [], tuple(cells)
                lines.append((number, *latest[number]))
            latest[number][0].append(visit)
        held = reached

    headings = ["inspect with", *_reading_names(problem)]
    return [
        {"card": number, "at time": _span(visits[0] * problem.interval, visits[-1] * problem.interval)}
        | dict.fromkeys(headings, "")
        | dict(zip(headings, cells, strict=False))
        for number, visits, cells in lines
    ]


def _readings_given(problem: Problem, place: int) -> slice:
    """Only a noisy sensor can read a working unit as over the failure level."""
    return np.s_[:] if problem.system.inspections[problem.inspections[place]].noise else np.s_[:-1]


def _reading_names(problem: Problem) -> list[str]:
    tops = band_tops(problem.system.degradation, problem.bands).tolist()
    names = [setting(top) for top in tops]
    if len(set(names)) < len(names):
        names = [f"{top:.12g}" for top in tops]
    return [f"under {names[0]}", *(f"{low} to {high}" for low, high in pairwise(names)), f"{names[-1]} or more"]


def _span(first: float, last: float) -> str:
    return f"{first:.10g}" if first == last else f"{first:.10g} to {last:.10g}"
