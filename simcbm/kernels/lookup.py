"""Average a table over clouds of particles."""

import numpy as np
from numpy import float32, int32, uint32

from simcbm.arrays import Floats, Ints
from simcbm.kernels.growth import each_particle
from simcbm.kernels.jit import vector_kernel
from simcbm.kernels.vecmath import clip, log

_ONE, _ZERO = float32(1), float32(0)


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
    low_pad, high_pad, floor = float32(pads[0]), float32(pads[1]), float32(lowest)
    first, density, last = float32(level_axis[0]), float32(level_axis[1]), float32(levels - 1)
    first_pace, pace_density, last_pace = float32(pace_axis[0]), float32(pace_axis[1]), float32(paces - 1)
    cells, upper, faster = np.empty(count, int32), np.empty(count, float32), np.empty(count, float32)
    mass, flat = np.empty(paces * levels, float32), table.reshape(paces * levels, columns)
    averages = np.zeros((rows.size, columns), float32)
    for i, row in enumerate(rows):
        cloud = wear[row]
        for p in range(count):
            held = clip(cloud[p], floor, _ONE)
            room = clip(_ONE - held, _ZERO, float32(1e30))  # the clip keeps a tiny pad from being added to 1 first
            position = clip((log((held + low_pad) / (room + high_pad)) - first) * density, _ZERO, last)
            cells[p] = min(int32(position), int32(levels - 2))
            upper[p] = position - float32(cells[p])
        mass[:] = 0
        if paces == 1:
            for p in range(count):
                cell = uint32(cells[p])
                mass[cell] += _ONE - upper[p]
                mass[cell + uint32(1)] += upper[p]
        else:
            paces_here = each_particle(pace[row], faster)
            for p in range(count):
                position = clip((log(paces_here[p]) - first_pace) * pace_density, _ZERO, last_pace)
                below = min(int32(position), int32(paces - 2))
                cells[p] += below * levels
                faster[p] = position - float32(below)
            for p in range(count):
                for cell, share in ((uint32(cells[p]), _ONE - faster[p]), (uint32(cells[p] + levels), faster[p])):
                    mass[cell] += share * (_ONE - upper[p])
                    mass[cell + uint32(1)] += share * upper[p]
        average = averages[i]
        for node in range(mass.size):
            if mass[node] > 0:
                share, values = mass[node] / float32(count), flat[node]
                for column in range(columns):
                    average[column] += share * values[column]
    return averages
