"""Average a table over clouds of particles."""

import numpy as np
from numpy import float32, int32, uint32

from simcbm.arrays import Floats, Ints
from simcbm.kernels.growth import each_particle
from simcbm.kernels.jit import vector_kernel
from simcbm.kernels.vecmath import clip, log

_ONE, _ZERO = float32(1), float32(0)


@vector_kernel
def _locate(
    cloud: Floats, pads: tuple[float, float], lowest: float, axis: tuple[float, float], levels: int,
    cells: Ints, upper: Floats,
) -> None:  # fmt: skip
    """Each particle's node below, and its share for the node above."""
    low_pad, high_pad, floor = float32(pads[0]), float32(pads[1]), float32(lowest)
    first, density, last = float32(axis[0]), float32(axis[1]), float32(levels - 1)
    for p in range(cloud.size):
        held = clip(cloud[p], floor, _ONE)
        room = clip(_ONE - held, _ZERO, float32(1e30))  # the clip keeps a tiny pad from being added to 1 first
        position = clip((log((held + low_pad) / (room + high_pad)) - first) * density, _ZERO, last)
        cell = int32(clip(position, _ZERO, last - _ONE))
        cells[p], upper[p] = cell, position - float32(cell)


@vector_kernel
def _mass_by_level(cells: Ints, upper: Floats, tally: Ints, mass: Floats) -> None:
    """A cell's count and its shares for the node above are packed in one integer, to add both in one go."""
    tally[:] = 0
    for p in range(cells.size):
        tally[cells[p]] += (1 << 42) + int32(upper[p] * float32(2**21))
    from_below = 0.0
    for node in range(mass.size):
        to_above = (tally[node] & ((1 << 42) - 1)) * 2.0**-21
        mass[node], from_below = (tally[node] >> 42) - to_above + from_below, to_above


@vector_kernel
def _mass_by_pace_and_level(cells: Ints, upper: Floats, faster: Floats, levels: int, mass: Floats) -> None:
    mass[:] = 0
    for p in range(cells.size):
        for cell, share in ((cells[p], _ONE - faster[p]), (uint32(cells[p] + levels), faster[p])):
            if share > float32(1e-4):  # less is the rounding of a pace that sits on a node
                mass[cell] += share * (_ONE - upper[p])
                mass[cell + uint32(1)] += share * upper[p]


@vector_kernel
def average_over_clouds(
    wear: Floats, pace: Floats, rows: Ints, table: Floats,
    pads: tuple[float, float], lowest: float, level_axis: tuple[float, float], pace_axis: tuple[float, float],
) -> Floats:  # fmt: skip
    """Returns (rows, columns) from a float32 `table` of (paces, levels, columns), on the axes of a `StateGrid`.

    Each particle's mass is shared between the nodes around it, so a row of the table is read once for a cloud and
    not once for a particle.
    """
    count, (paces, levels, columns) = wear.shape[1], table.shape
    first_pace, pace_density, last_pace = float32(pace_axis[0]), float32(pace_axis[1]), float32(paces - 1)
    cells, upper, faster = np.empty(count, uint32), np.empty(count, float32), np.empty(count, float32)
    tally, mass = np.empty(levels, np.int64), np.empty(paces * levels, float32)
    flat, averages = table.reshape(paces * levels, columns), np.zeros((rows.size, columns), float32)
    for i, row in enumerate(rows):
        _locate(wear[row], pads, lowest, level_axis, levels, cells, upper)
        if paces == 1:
            _mass_by_level(cells, upper, tally, mass)
        else:
            paces_here = each_particle(pace[row], faster)
            for p in range(count):
                position = clip((log(paces_here[p]) - first_pace) * pace_density, _ZERO, last_pace)
                slower = int32(clip(position, _ZERO, last_pace - _ONE))
                cells[p] += slower * levels
                faster[p] = position - float32(slower)
            _mass_by_pace_and_level(cells, upper, faster, levels, mass)
        average = averages[i]
        for node in range(mass.size):
            if mass[node] > 0:
                share, values = mass[node] / float32(count), flat[node]
                for column in range(columns):
                    average[column] += share * values[column]
    return averages
