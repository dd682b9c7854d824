"""The forward algorithm on a lattice of wear, for any growth and any table of likelihoods.

A life's state is its chance at each relative wear rate and node, in one flat array. The first and the last node stand
for all wear beyond them. Each rate keeps the range of nodes that hold any chance, and the work is done within that.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, uint64

from simcbm.arrays import Bools, Floats, Ints
from simcbm.kernels.jit import inline, vector_kernel
from simcbm.kernels.simd import BLOCK, add_rows

# The axes of the table of increments: the first logarithm, the step and the count. Means are in cells.
MEANS, SHAPES = (-6.0, 0.05, 292), (-7.0, 0.35, 42)
# So much of a life's chance is shaved from each node, which empties most of them and keeps the likelihood continuous.
_SHAVED = float32(2e-7)
_NEGLIGIBLE = float32(1e-8)


class Increments(NamedTuple):
    """Growth that does not depend on the level. Its mean and its shape, mean² / variance, set its distribution."""

    table: Floats
    """The chance of each growth in nodes, as (shapes, means, growths), from a fall of `back`."""
    ranges: Ints
    """Of the growths that have any chance, as (shapes, means, 2)."""
    back: int
    log_means: Floats
    log_shapes: Floats
    """Both as (visits, rates)."""


class Steps(NamedTuple):
    """Growth in whole steps, from a quadrature over the shock."""

    ends: Floats
    """The position that a step reaches, as (rates, nodes, shocks + 1), at the edges of the shocks' intervals."""
    shares: Floats
    """The chance of each interval."""
    zero: int
    """The node of a new unit. Nothing at it or above it goes below."""


class Legs(NamedTuple):
    """One entry for each visit. A life is a run of them, from one of `bounds` to the next."""

    clock: Floats
    """Since the visit before. For `Steps`, in steps."""
    row: Ints
    """Of the table of likelihoods."""
    afresh: Bools
    """Where nothing but the reading is known of the wear."""
    bounds: Ints


class Priors(NamedTuple):
    log_rates: Floats
    shares: Floats
    starts: Floats
    """The chance of each node at age 0, as (lives, nodes), or one row for all."""
    start_ranges: Ints
    kept: Floats
    """The chance, by node, that a unit is still there at its first visit."""
    anywhere: Floats
    """An even spread over the nodes."""
    jump: float
    """The chance that the wear is anywhere by the next visit, whatever the model says."""


@inline
def _blocks(low: int, high: int) -> tuple[int, int]:
    """The whole blocks around a range."""
    return low & -BLOCK, (high + BLOCK - 1) & -BLOCK


@inline
def _fill(values: Floats, low: int, high: int, value: float) -> None:
    for place in range(uint64(low), uint64(high)):  # with no sign, there is no test for a negative index
        values[place] = value


@inline
def _sum(values: Floats, low: int, high: int) -> float:
    total = float32(0)
    for place in range(uint64(low), uint64(high)):
        total += values[place]
    return float(total)


@inline
def _spline(logarithm: float, axis: tuple[float, float, int]) -> tuple[int, tuple[float, float, float]]:
    """The first of three nodes, and their weights in a quadratic B-spline, which is smooth and never negative."""
    position = min(max((logarithm - axis[0]) / axis[1], 0.5), axis[2] - 1.501)
    middle = int(position + 0.5)
    off = position - middle
    return middle - 1, ((0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2)


@inline
def _look_up(law: Increments, visit: int, rate: int, weights: Floats, growth: Floats) -> tuple[int, int]:
    """Add the chance of each growth to `growth`, after a block of zeros. Returns their range."""
    row, by_mean = _spline(law.log_means[visit, rate], MEANS)
    column, by_shape = _spline(law.log_shapes[visit, rate], SHAPES)
    low, high, width = law.ranges[column + 1, row + 1, 0], law.ranges[column + 1, row + 1, 1], law.table.shape[2]
    for i in range(3):
        for j in range(3):
            weights[3 * i + j] = by_shape[i] * by_mean[j]
    for block in range(low & -BLOCK, high, BLOCK):
        for i in range(3):
            start = ((column + i) * MEANS[2] + row - 3 * i) * width + block
            add_rows(growth, BLOCK + block, weights, 3 * i, 3 * i + 3, law.table, start, width)
    return low, high


@inline
def _take_in(moved: Floats, low: int, high: int, back: int, state: Floats, at: int, nodes: int) -> tuple[int, int]:
    """Empty these blocks of `moved`, whose node 0 is at `back`, into a state. Returns their range there."""
    first, last = min(max(low, back), back + nodes - BLOCK), max(min(high, back + nodes), back + BLOCK)
    for place in range(uint64(last - first)):
        state[uint64(at + first - back) + place] = moved[uint64(first) + place]
    state[at] += _sum(moved, low, first)
    state[at + nodes - 1] += _sum(moved, last, high)
    _fill(moved, low, high, 0)
    return first - back, last - back


@vector_kernel
def _fill_row(law: Steps, rate: int, node: int, matrix: Floats, ranges: Ints) -> None:
    """Where one step leads from a node. Cubic weights add no variance, as sharing between two nodes would."""
    ends, row, nodes = law.ends[rate, node], matrix[rate, node], matrix.shape[1]
    lowest = law.zero if node >= law.zero else 0
    _fill(row, 0, nodes, 0)
    for shock, share in enumerate(law.shares):
        width = ends[shock + 1] - ends[shock]
        pieces = int(width) + 1
        for piece in range(pieces):
            position = ends[shock] + width * (piece + 0.5) / pieces
            first = min(max(int(position) - 1, lowest), nodes - 4)
            t, part = position - first, share / pieces
            row[first] -= part * (t - 1) * (t - 2) * (t - 3) / 6
            row[first + 1] += part * t * (t - 2) * (t - 3) / 2
            row[first + 2] -= part * t * (t - 1) * (t - 3) / 2
            row[first + 3] += part * t * (t - 1) * (t - 2) / 6
    ranges[rate, node, 0] = min(max(int(ends[0]) - 1, lowest), nodes - 4)
    ranges[rate, node, 1] = min(int(ends[-1]) + 4, nodes)


@vector_kernel
def _take_steps(
    law: Steps, count: float, rate: int, low: int, high: int, own: Floats, moved: Floats, matrix: Floats, ranges: Ints
) -> tuple[int, int]:
    """Rows of the matrix are filled as they are first needed. A part of a step is taken with that chance."""
    nodes, before = own.size, _sum(own, low, high)
    while count > 1e-6 and low < nodes - 1:
        first, last, part = low, high, float32(min(count, 1.0))
        for node in range(low, high):
            if not ranges[rate, node, 1]:
                _fill_row(law, rate, node, matrix, ranges)
            first, last = min(first, ranges[rate, node, 0]), max(last, ranges[rate, node, 1])
        for block in range(first & -BLOCK, last, BLOCK):
            add_rows(moved, block, own, low, min(high, block + BLOCK + 3), matrix, rate * nodes**2 + block, nodes)
        low, high = nodes, 0
        for node in range(uint64(first), uint64(last)):
            value = own[node] + part * (moved[node] - own[node])
            held = abs(value) > _NEGLIGIBLE
            own[node], moved[node] = value if held else float32(0), 0
            low, high = min(low, int(int32(node)) if held else nodes), max(high, int(int32(node)) + 1 if held else 0)
        count -= 1
    for node in range(low, high):
        own[node] = max(own[node], float32(0))
    scale = before / (_sum(own, low, high) + 1e-30)
    for node in range(low, high):
        own[node] *= scale
    return low, high


@inline
def _total(state: Floats, ranges: Ints, table: Floats, row: int) -> tuple[float, float]:
    """The sum of the state, and of its product with a row of the table."""
    whole, total, nodes = 0.0, 0.0, table.shape[1]
    for rate in range(ranges.shape[0]):
        (low, high), at = _blocks(ranges[rate, 0], ranges[rate, 1]), uint64(rate * nodes)
        plain, weighed = float32(0), float32(0)
        for node in range(uint64(low), uint64(high)):
            plain += state[at + node]
            weighed += state[at + node] * table[uint64(row), node]
        whole, total = whole + float(plain), total + float(weighed)
    return whole, total


@inline
def _weigh(state: Floats, ranges: Ints, table: Floats, row: int, scale: float) -> None:
    nodes = table.shape[1]
    for rate in range(ranges.shape[0]):
        (low, high), at = _blocks(ranges[rate, 0], ranges[rate, 1]), uint64(rate * nodes)
        first, last = int32(nodes), int32(0)
        for node in range(uint64(low), uint64(high)):
            value = max(state[at + node] * table[uint64(row), node] * float32(scale) - _SHAVED, float32(0))
            state[at + node] = value
            first = int32(min(first, int32(node) if value > 0 else int32(nodes)))
            last = int32(max(last, int32(node + uint64(1)) if value > 0 else int32(0)))
        ranges[rate, 0], ranges[rate, 1] = min(first, last), last


@vector_kernel
def _scatter(state: Floats, ranges: Ints, priors: Priors, chance: float, tilt: float) -> None:
    """With this chance the wear is anywhere, and each rate then weighs as itself to the power `tilt`."""
    nodes = priors.anywhere.size
    for rate in range(ranges.shape[0]):
        whole = _sum(state, rate * nodes, (rate + 1) * nodes) * math.exp(tilt * priors.log_rates[rate])
        for node in range(nodes if whole > 0 else 0):
            state[rate * nodes + node] += chance * (whole * priors.anywhere[node] - state[rate * nodes + node])
            ranges[rate, 0], ranges[rate, 1] = 0, nodes


@vector_kernel
def forward(
    increments: Increments, steps: Steps, priors: Priors, legs: Legs, table: Floats, foreseen: Floats, ends: Floats
) -> Floats:
    """The log likelihood of each reading, given those before it in its life. One of the two kinds of growth is empty.

    Unless they are empty, `foreseen` gets the chance of every row of the table at each visit, and `ends` each life's
    last state, times the log rate to the powers 0, 1 and 2.
    """
    rates, nodes, width, back = priors.shares.size, table.shape[1], increments.table.shape[2], increments.back
    scores, state, ranges = np.zeros(legs.row.size), np.zeros(rates * nodes, float32), np.zeros((rates, 2), np.int64)
    growth, moved = np.zeros(width + 2 * BLOCK, float32), np.zeros(nodes + width + BLOCK, float32)
    weights, by_rate = np.empty(9, float32), state.reshape(rates, nodes)
    matrix, filled = np.empty((len(steps.ends), nodes, nodes), float32), np.zeros((len(steps.ends), nodes, 2), np.int64)
    for life in range(legs.bounds.size - 1):
        start = min(life, len(priors.starts) - 1)
        _fill(state, 0, state.size, 0)
        for rate in range(rates):
            ranges[rate, 0], ranges[rate, 1] = priors.start_ranges[start, 0], priors.start_ranges[start, 1]
            for node in range(ranges[rate, 0], ranges[rate, 1]):
                by_rate[rate, node] = priors.shares[rate] * priors.starts[start, node]
        for visit in range(legs.bounds[life], legs.bounds[life + 1]):
            first, row = visit == legs.bounds[life], legs.row[visit]
            if legs.afresh[visit]:  # a slow unit is the likelier to be met part of the way through its life
                _scatter(state, ranges, priors, 1.0, -1.0 if first else 0.0)
            for rate in range(rates if legs.clock[visit] > 0 and not legs.afresh[visit] else 0):
                low, high, at = ranges[rate, 0], ranges[rate, 1], rate * nodes
                if low < high and matrix.size:
                    low, high = _take_steps(
                        steps, legs.clock[visit], rate, low, high, by_rate[rate], moved, matrix, filled
                    )
                elif low < high:
                    least, most = _look_up(increments, visit, rate, weights, growth)
                    begin, end = _blocks(low + least, high + most - 1)
                    for block in range(begin, end, BLOCK):
                        sources = at + max(low, block - most + 1), at + min(high, block + BLOCK - least)
                        add_rows(moved, block, state, sources[0], sources[1], growth, BLOCK + block + at, -1)
                    _fill(growth, BLOCK + (least & -BLOCK), BLOCK + _blocks(least, most)[1], 0)
                    _fill(state, at + (low & -BLOCK), at + _blocks(low, high)[1], 0)
                    low, high = _take_in(moved, begin, end, back, state, at, nodes)
                for node in range(uint64(low), uint64(high if first else low)):
                    state[uint64(at) + node] *= priors.kept[node]
                ranges[rate, 0], ranges[rate, 1] = min(low, high), high
            whole, total = _total(state, ranges, table, row)
            if priors.jump * whole > 10 * _SHAVED * total:  # or it would be shaved off again
                _scatter(state, ranges, priors, priors.jump, 0.0)
                whole, total = _total(state, ranges, table, row)
            for each in range(foreseen.shape[1]):
                foreseen[visit, each] = _total(state, ranges, table, each)[1] / whole
            _weigh(state, ranges, table, row, 1 / total)
            scores[visit] = 0.0 if legs.afresh[visit] else math.log(total / whole)
        for power in range(ends.shape[1]):
            for rate in range(rates):
                factor = float32(priors.log_rates[rate] ** power)
                for node in range(uint64(ranges[rate, 0]), uint64(ranges[rate, 1])):
                    ends[life, power, node] += factor * by_rate[rate, node]
    return scores
