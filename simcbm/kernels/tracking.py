"""Follow many lives under many laws, with the filter of `kernels.likelihood`. Fits and forecasts both come here.

`laws` has a row of `Dynamics` for each law, and `curves` its curve, which may be empty. `legs` has a row for each
visit, and a life is a run of rows. Each unit's pace, its random effect, is integrated out by adaptive Gauss-Hermite
quadrature.

There is one rule for the start. A new unit's wear is normal, and a reading at age 0 tells of that unit's own, but is no
evidence of the law. A unit that was not read then may be the odd one that began somewhere else, such as a pipe with a
thicker wall. Where its readings are likelier so, it is followed from the first of them.
"""

import math

import numpy as np

from simcbm.arrays import Floats, Ints
from simcbm.kernels.filtering import SURPRISE
from simcbm.kernels.jit import inline, kernel
from simcbm.kernels.likelihood import Dynamics, growth, log_normal, take_bound, take_reading

# The columns of a leg. A reading is the mean of COUNT. At a RESTART it is all that is known of the wear. ADDED_PACE is
# what repairs have added to the pace by the end of the leg. CENSORED is 1 for "at least this wear", -1 for "at most".
AGE, READING, COUNT, RESTART, ADDED_PACE, CENSORED = range(LEG_SIZE := 6)
# The columns of a state. The log pace is normal. So is the wear, whose mean moves by WEAR_SHIFT for each PACE_SD.
LOG_PACE, PACE_SD, WEAR, WEAR_SHIFT, WEAR_SD, ODD_START = range(STATE_SIZE := 6)
# Where a family's rate may yet change, those columns are of a unit whose rate has. As many again are of one whose rate
# has not, and this last one is the chance of that.
PENDING = 2 * STATE_SIZE

# The log density of a reading that a law rules out, such as an exact one that dips. It leaves that law a last resort.
_RULED_OUT, _OVERFLOWED = -30.0, -1e4
# The share of units with an odd start, and the standard deviation of its wear.
_ODD_SHARE, _ODD_SD = 0.01, 0.5
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_CLASSES = np.linspace(-4, 4, 65)


@inline
def new_wear(start: float, variance: float, reading: float, noise: float) -> tuple[float, float]:
    """A reading at age 0 is believed as far as new units differ, and wholly where it is far from them all."""
    if (reading - start) ** 2 >= SURPRISE**2 * (variance + noise):
        return reading, noise
    gain = variance / (variance + noise)
    return start + gain * (reading - start), gain * noise


@inline
def start_is_assumed(legs: Floats) -> bool:
    return bool(legs.shape[0] and legs[0, AGE] > 0 and not legs[0, RESTART] and not legs[0, CENSORED])


@inline
def log_odd_start(surprise: float) -> float:
    """The density of a first reading that is so far from the usual one, times the chance of an odd start."""
    return math.log(_ODD_SHARE) + log_normal(surprise, _ODD_SD**2)


@kernel
def _follow(
    law: Dynamics, curve: Floats, pace: float, legs: Floats, clock: Floats, odd: bool, trace: Floats
) -> tuple[float, float, float]:
    """At a known pace: the log density of the readings, and the last wear's mean and variance.

    Unless it is empty, `trace` gets the log density before each reading, and the mean and variance of its forecast.
    """
    total, wear, variance, scatter = 0.0, law.start, law.start_variance, pace**law.pace_power
    for j in range(legs.shape[0]):
        reading, noise = legs[j, READING], law.noise_variance / legs[j, COUNT]
        if legs[j, RESTART] or (odd and j == 0):
            wear, variance = reading, noise
        elif legs[j, AGE] > 0:
            own = pace + legs[j, ADDED_PACE]
            grown = growth(law, curve, own, scatter if own == pace else own**law.pace_power, wear, clock[j])
            if trace.size:
                trace[j, 0], trace[j, 1] = total, wear + grown[0]
                trace[j, 2] = grown[1] + variance * grown[2] ** 2 + noise
            before = wear
            if legs[j, CENSORED]:
                density, wear, variance = take_bound(law, grown, wear, variance, reading, noise, legs[j, CENSORED])
            else:
                density, wear, variance = take_reading(law, grown, wear, variance, reading, noise)
            if not math.isfinite(density + wear + variance):
                density, wear, variance = _RULED_OUT if reading <= before else _OVERFLOWED, reading, noise
            total += density
        elif not legs[j, CENSORED]:
            wear, variance = new_wear(wear, variance, reading, noise)
    return total, wear, variance


@kernel
def _whole_growth(law: Dynamics, curve: Floats, legs: Floats, clock: Floats, odd: bool) -> tuple[float, float, float]:
    """What was read, and its mean and variance at pace 1."""
    before, seen, mean, variance = law.start, 0.0, 0.0, 0.0
    for j in range(legs.shape[0]):
        if clock[j] and not (legs[j, RESTART] or (odd and j == 0)):
            grown = growth(law, curve, 1.0, 1.0, before, clock[j])
            seen, mean, variance = seen + legs[j, READING] - before, mean + grown[0], variance + grown[1]
        before = legs[j, READING]
    return seen, mean, variance


@kernel
def _guess_pace(law: Dynamics, curve: Floats, legs: Floats, clock: Floats, odd: bool) -> tuple[float, float]:
    """The log pace and its standard deviation, from the whole growth alone."""
    seen, mean, variance = _whole_growth(law, curve, legs, clock, odd)
    if not (seen > 0 and 0 < mean < math.inf):
        return 0.0, law.pace_sd
    blur = 0.5 * law.noise_variance + (law.start_variance if start_is_assumed(legs) and not odd else 0.0)
    share = 1 / (1 + (variance / mean**2 + blur / seen**2) / law.pace_sd**2)
    return share * math.log(seen / mean), law.pace_sd * math.sqrt(max(1 - share, 1e-12))


@kernel
def _over_paces(
    law: Dynamics, curve: Floats, legs: Floats, clock: Floats, odd: bool, state: Floats, held: bool, none: Floats
) -> float:
    """The log density of the readings. Unless `held`, the nodes go to the likeliest pace by Newton's method."""
    state[ODD_START] = odd
    if not law.pace_sd:
        density, wear, variance = _follow(law, curve, 1.0, legs, clock, odd, none)
        state[:ODD_START] = 0.0
        state[WEAR], state[WEAR_SD] = wear, math.sqrt(variance)
        return density
    centre, width = float(state[LOG_PACE]), float(state[PACE_SD])
    if not held:
        centre, width = _guess_pace(law, curve, legs, clock, odd)
    prior, reach, move = law.pace_sd**2, 1.0, 0.0
    for attempt in range(40):
        gap = _NODES[3] * width
        below, slow, _ = _follow(law, curve, math.exp(centre - gap), legs, clock, odd, none)
        middle, wear, variance = _follow(law, curve, math.exp(centre), legs, clock, odd, none)
        above, fast, _ = _follow(law, curve, math.exp(centre + gap), legs, clock, odd, none)
        slope = (above - below) / (2 * gap) - centre / prior
        curvature = max((2 * middle - below - above) / gap**2, -0.5 / prior) + 1 / prior
        if slope * move < 0:
            reach = min(reach, abs(move) / 2)
        move, better = min(max(slope / curvature, -reach), reach), max(1 / math.sqrt(curvature), width / 10)
        if held or attempt == 39 or (abs(move) < 0.6 * better and 0.75 < better / width < 1.3):
            break
        centre, width = centre + move, better
    shift = (fast - slow) / (2 * gap)
    state[LOG_PACE], state[PACE_SD] = centre + move, better
    state[WEAR], state[WEAR_SHIFT], state[WEAR_SD] = wear + shift * move, shift * better, math.sqrt(variance)

    lowest = _follow(law, curve, math.exp(centre + _NODES[0] * width), legs, clock, odd, none)[0]
    highest = _follow(law, curve, math.exp(centre + _NODES[4] * width), legs, clock, odd, none)[0]
    top, mass = -math.inf, 0.0
    for node, density in enumerate((lowest, below, middle, above, highest)):
        term = density + _LOG_WEIGHTS[node] - (centre + _NODES[node] * width) ** 2 / (2 * prior)
        mass, top = mass * math.exp(min(top - term, 0.0)) + math.exp(min(term - top, 0.0)), max(top, term)
    return top + math.log(mass * width) + log_normal(0.0, prior)


@kernel
def _may_be_odd(law: Dynamics, curve: Floats, legs: Floats, clock: Floats) -> bool:
    """Whether the first reading is at all out of line with the later growth, so that an odd start is worth a try."""
    first, (mean, scatter, _) = legs[0, READING] - law.start, growth(law, curve, 1.0, 1.0, law.start, clock[0])
    seen, later, variance = _whole_growth(law, curve, legs, clock, start_is_assumed(legs))
    if not later > 0:  # a lone reading may show a thick wall, but a worn one must be taken for a fast unit
        return bool(first < mean - 1.5 * math.sqrt(scatter + law.start_variance + law.noise_variance))
    blur = (variance + 2 * law.noise_variance) / later**2
    share = law.pace_sd**2 / (law.pace_sd**2 + blur)
    pace = 1 + share * (seen / later - 1)
    spread = scatter + law.start_variance + law.noise_variance + share * blur * mean**2
    return bool(first <= 0 or (first - pace * mean) ** 2 > 4 * min(pace, 1.0) ** 2 * spread)


@kernel
def _follow_life(
    law: Dynamics, curve: Floats, legs: Floats, clock: Floats, state: Floats, held: bool, spare: Floats, none: Floats
) -> float:
    odd = held and state[ODD_START] > 0
    density = _over_paces(law, curve, legs, clock, odd, state, held, none)
    if not (odd or (not held and start_is_assumed(legs) and _may_be_odd(law, curve, legs, clock))):
        return density
    leap = log_odd_start(legs[0, READING] - law.start - growth(law, curve, 1.0, 1.0, law.start, clock[0])[0])
    if odd:
        return density + leap
    other = _over_paces(law, curve, legs, clock, not odd, spare, held, none) + leap
    if other > density:
        for column in range(STATE_SIZE):  # to assign a slice would take seconds to compile
            state[column] = spare[column]
    return max(other, density)


@inline
def _dynamics(row: Floats) -> Dynamics:
    return Dynamics(
        int(row[0]), row[1], row[2], row[3], row[4], row[5], row[6], row[7], row[8], row[9], row[10], row[11], row[12]
    )


@inline
def _set_clock(clock: Floats, legs: Floats, factor: float, power: float) -> None:
    before = 0.0
    for j in range(legs.shape[0]):
        now = factor * legs[j, AGE] if power == 1 else (factor * legs[j, AGE]) ** power
        clock[j], before = now - before, now


@kernel
def follow_lives(
    laws: Floats, curves: Floats, legs: Floats, firsts: Ints, ends: Ints, factors: Floats, states: Floats, held: bool
) -> Floats:
    """The log density of each life's readings, as (lives, laws). Fills `states`, which has a third axis of columns.

    `factors` multiply the ages, and may have no rows. With `held`, the quadrature is where `states` now have it.
    """
    densities, clock = np.empty((firsts.size, laws.shape[0])), np.empty(legs.shape[0])
    spare, none = np.empty(STATE_SIZE, np.float32), np.empty((0, 3))
    for i in range(firsts.size):
        own, last_factor, last_power = legs[firsts[i] : ends[i]], 0.0, 0.0
        for d in range(laws.shape[0]):
            law, factor = _dynamics(laws[d]), factors[i, d] if factors.shape[0] else 1.0
            if factor != last_factor or law.power != last_power:
                _set_clock(clock, own, factor, law.power)
                last_factor, last_power = factor, law.power
            densities[i, d] = _follow_life(law, curves[d], own, clock, states[i, d], held, spare, none)
    return densities


@kernel
def residuals(laws: Floats, curves: Floats, legs: Floats, firsts: Ints, ends: Ints, factors: Floats) -> Floats:
    """Under the first law, with one factor for each life. The forecasts mix a fixed grid of paces."""
    law, result, clock = _dynamics(laws[0]), np.full(legs.shape[0], np.nan), np.empty(legs.shape[0])
    state, spare, none = np.zeros(STATE_SIZE, np.float32), np.empty(STATE_SIZE, np.float32), np.empty((0, 3))
    scores, held = _CLASSES if law.pace_sd else _CLASSES[32:33], bool(np.bool_(False))  # a literal would compile twice
    for i in range(firsts.size):
        own = legs[firsts[i] : ends[i]]
        _set_clock(clock, own, factors[i], law.power)
        _follow_life(law, curves[0], own, clock, state, held, spare, none)
        traces = np.full((scores.size, own.shape[0], 3), np.nan)
        for p, score in enumerate(scores):
            _follow(law, curves[0], math.exp(law.pace_sd * score), own, clock, state[ODD_START] > 0, traces[p])
        for j in range(own.shape[0]):
            top, mass, first, second = -math.inf, 0.0, 0.0, 0.0
            for p, score in enumerate(scores):
                top = max(top, traces[p, j, 0] - score**2 / 2)
            for p, score in enumerate(scores):
                weight, away = math.exp(traces[p, j, 0] - score**2 / 2 - top), own[j, READING] - traces[p, j, 1]
                mass, first, second = (
                    mass + weight,
                    first + weight * away,
                    second + weight * (away**2 + traces[p, j, 2]),
                )
            if not own[j, CENSORED]:
                result[firsts[i] + j] = first / math.sqrt(second * mass - first**2)
    return result
