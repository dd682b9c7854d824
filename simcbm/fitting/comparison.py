"""Fit every candidate that can apply, each from the answer of a simpler one, and rank them by AIC."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import ValidationError

from simcbm.errors import InputError, suggest
from simcbm.estimation.general import can_follow
from simcbm.fitting.candidate import EXACT, NOISY, Candidate
from simcbm.fitting.estimate import Estimate, estimate
from simcbm.fitting.sample import Sample
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import SENSORS, Discrete, Sensor, sensor_named
from simcbm.models.stepped import SteppedDegradation
from simcbm.models.system import MODELS, model_named
from simcbm.progress import Progress

# The simulator takes every step, so this sets the time of a run as well as the resolution of a life.
_STEPS_IN_A_LIFE = 50


def families_of(models: Sequence[object] | None) -> list[type[Degradation]]:
    """Those that were asked for, by name or as a user's own class; or else all that are built in."""
    families = []
    for model in models or MODELS:
        own = isinstance(model, type) and (issubclass(model, SteppedDegradation) or model in MODELS.values())
        if not (family := model if own else model_named(model)):
            raise InputError(f"--model: there is no model '{model}'. {suggest(str(model), MODELS)}")
        assert isinstance(family, type) and issubclass(family, Degradation)
        if missing := sorted(family.__abstractmethods__):
            raise InputError(f"--model: {family.named()} must define {' and '.join(missing)}")
        families.append(family)
    return [family for family in dict.fromkeys([*MODELS.values(), *families]) if family in families]


def sensors_of(sensor: object) -> tuple[Sensor, ...]:
    """The kind of gauge that was asked for, by name or as a user's own class, as `Sample.sensors` has it."""
    if sensor is None:
        return ()
    kind = sensor if isinstance(sensor, type) and issubclass(sensor, Sensor) else sensor_named(sensor)
    if kind is None:
        gauges = [name for name, each in SENSORS.items() if not issubclass(each, Discrete)]
        raise InputError(f"--sensor: there is no sensor '{sensor}'. {suggest(str(sensor), gauges)}")
    if issubclass(kind, Discrete):
        raise InputError("--sensor is for measurements. For grades give --grades, and for findings --pf-interval")
    if missing := sorted(kind.__abstractmethods__):
        raise InputError(f"--sensor: {kind.named()} must define {' and '.join(missing)}")
    return (kind.to_be_fitted(),)


def variants(sample: Sample, family: type[Degradation], step: float) -> Iterator[Candidate]:
    """Simplest first. A family that is not `regular` has only its fullest, which its priors hold."""
    if not family.regular:
        yield Candidate.of(sample, family, (sample.sensors or (NOISY,))[-1], False, len(sample.paths) > 1, step)
        return
    powers = (False, True) if "time_exponent" in family.model_fields else (False,)
    for power_time, sensor, unit_effects in itertools.product(powers, sample.sensors or (EXACT, NOISY), (False, True)):
        yield Candidate.of(sample, family, sensor, power_time, unit_effects, step)


def compare(
    sample: Sample, families: Sequence[type[Degradation]], progress: Progress
) -> tuple[list[Estimate], list[str]]:
    """The estimates, best first, and the reason for each kind of candidate that was left out."""
    estimates: list[Estimate] = []
    reasons: dict[str, list[str]] = {}
    for number, family in enumerate(families):
        progress(f"Fitting {family.named()}", number / len(families))
        fitted: list[Estimate] = []
        for candidate in variants(sample, family, step_for(family, sample)):
            if not (reason := _obstacle(candidate, sample)):
                fitted.append(estimate(candidate, sample, guesses_for(candidate, sample, fitted)))
                reason = _fault(fitted[-1])
            if reason:
                reasons.setdefault(reason, []).append(candidate.name)
            else:
                estimates.append(fitted[-1])
    notes = [f"left out for {', '.join(dict.fromkeys(names))}: {reason}" for reason, names in reasons.items()]
    if not estimates:
        raise InputError(f"no model can be fitted. These were {'; '.join(notes)}")
    estimates.sort(key=lambda found: found.aic)
    return estimates, notes


def _obstacle(candidate: Candidate, sample: Sample) -> str:
    if candidate.unit_effects and len(sample.paths) < 2:
        return "unit effects, as there is only one unit"
    if sample.age.size <= len(candidate.names) - (0 if sample.start_known else 2):
        return "models with as many parameters as there are readings"
    if candidate.power_time and np.unique(np.concatenate([sample.age, sample.age_before])).size < 3:
        return "power-law time, as all readings are at one age"
    return contradiction(candidate, sample)


def contradiction(candidate: Candidate, sample: Sample) -> str:
    """Why the candidate cannot have given these readings, if it cannot."""
    if candidate.scales.step and sample.failure_reading > sample.new_reading and sample.starts_stated_apart:
        return "growth that depends on the level, as units start from different ones"
    if not (candidate.sensor.additive_gaussian or can_follow(candidate.family)):
        return "this sensor, as the model has a hidden state that only the Gaussian filter follows"
    if candidate.sensor_noise:
        return ""
    if (sample.age == sample.age_before).any():
        return "exact readings, as repeated readings differ"
    if candidate.family.monotone and (dips := int((sample.growth[sample.growth_seen] < -1e-10).sum())):
        return f"exact readings, as damage cannot heal and {dips} of {sample.age.size} readings show less than before"
    return ""


def _fault(found: Estimate) -> str:
    if not found.optimum.converged or not found.optimum.log_likelihood > -1e50:
        return "a variant whose likelihood has no maximum that could be found"
    try:
        found.degradation  # noqa: B018
    except ValidationError:
        return "a variant whose parameters are beyond what a scenario can hold. Try a larger unit of time"
    return ""


def guesses_for(candidate: Candidate, sample: Sample, simpler: list[Estimate]) -> list[dict[str, float]]:
    """Places to start: from moments, and from each fit so far with whatever it lacked switched on."""
    rough = sample.rough_coefficients
    sample = sample.equivalent(rough)
    waits = sample.age - sample.age_before
    rate = sample.speed if not rough.size else max(float(sample.growth.sum() / waits.sum()), 1e-3 * sample.speed)
    scatter = max(float(np.std(sample.growth - rate * waits)), 1e-3 * rate * sample.gap)
    moments = {"rate": rate, "variation": scatter / (rate * math.sqrt(waits.mean()))}
    moments |= zip(candidate.names[len(candidate.names) - rough.size :], rough.tolist(), strict=True)
    guesses = []
    for values in [moments, *(moments | found.values for found in simpler[-3:])]:
        # A start at a vanishing spread is on a plain, from which no search finds its way.
        wobble = values["rate"] * values["variation"] * math.sqrt(sample.gap)
        least = {"noise": 0.3 * wobble, "pace_sd": 0.15, "variation": 0.1 * moments["variation"], "start_sd": wobble}
        guess = values | {name: max(values.get(name, 0.0), floor) for name, floor in least.items()}
        guesses += candidate.family.starts(guess, candidate.scales)
    return guesses


def step_for(family: type[Degradation], sample: Sample) -> float:
    """About a fiftieth of a life, and a whole multiple or fraction of the usual time between readings.

    A user's class may set its own instead.
    """
    if not issubclass(family, SteppedDegradation):
        return 0.0
    if (own := family.model_fields["step"].default) != SteppedDegradation.model_fields["step"].default:
        return float(own) / sample.time_scale
    sample = sample.equivalent(sample.rough_coefficients)
    pilot = sample.only(np.arange(0, len(sample.paths), 1 + sample.age.size // 2000))
    trial = Candidate.of(pilot, family, NOISY, step=float(sample.age.max()) / 30)
    law = trial.laws(pilot, estimate(trial, pilot, guesses_for(trial, sample, [])).optimum.point[None])
    life = float(np.clip(np.nan_to_num(law.typical_life()[0]), 1 / sample.speed / 30, 30 / sample.speed))
    # Records that run far past failure would otherwise take thousands of steps to follow.
    steps_in_gap = sample.gap * _STEPS_IN_A_LIFE / max(life, 0.1)
    return sample.gap / round(steps_in_gap) if steps_in_gap > 1 else sample.gap * round(1 / steps_in_gap)
