"""A posterior in the terms of a scenario's `[fit.posterior]` table."""

import math
from contextlib import suppress

import numpy as np
from pydantic import ValidationError

from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.estimate import Estimate
from simcbm.fitting.posterior import WearPosterior, is_large
from simcbm.fitting.sample import until_repair
from simcbm.models.degradation import Degradation
from simcbm.records.history import Life, Records
from simcbm.scenario.fitted import INITIAL_READING
from simcbm.scenario.posterior import EDGES, LONGEST_NAME, SENSOR, START, START_SD, Family, Seen, StoredPosterior

_FIXED = {"initial_level", "step"}
_NOT_DRAWN = {*_FIXED, "failure_level", "beta"}


def stored(
    posterior: WearPosterior, best: Estimate, records: Records, effects: FittedEffects | None
) -> StoredPosterior:
    """`best` is the scenario's own model."""
    sample, families = posterior.sample, dict[tuple[str, str], Family]()
    new_level, laws = float(best.mapping.to_level(sample.new_reading)), posterior.laws
    starts = {START: laws.start * sample.span, START_SD: np.sqrt(laws.start_variance) * sample.span}
    starts = {name: values for name, values in starts.items() if values.any()}
    for place, (weight, candidate, point) in enumerate(posterior.draws):
        with suppress(ValidationError, OverflowError):  # far in a tail, and beyond what a scenario can hold
            model, sensor, scales = candidate.degradation(sample, point), candidate.sensor, candidate.scales
            row = {"weight": weight} | _drawn(model) | {name: values[place] for name, values in starts.items()}
            for key, value in ({"noise_sd": 0.0} | candidate.parameters(sample, point)).items():
                if key not in candidate.family.model_fields and not key.startswith(INITIAL_READING):
                    row[key if key.startswith(("noise_sd", *EDGES)) else SENSOR + key] = value
            fixed = _fixed(model) | {
                "initial_level": candidate.family.level_of_new(scales) if scales.step else new_level
            }
            kind = model.named(), "" if sensor.additive_gaussian else sensor.named()
            family = Family(model=kind[0], sensor=kind[1], fixed=fixed, columns=list(row), draws=[])
            family = families.setdefault(kind, family)
            family.draws.append([float(f"{value:.6g}") for value in row.values()])
            errors = effects.errors(candidate.coefficients(point)[None]) if effects else {}
            for term, error in errors.items():
                family.effects.setdefault(term, []).extend(error)
    lives = (records.lives[path.life] for path in sample.paths)
    return StoredPosterior(
        units=len(sample.units),
        new_level=new_level,
        fixed=_fixed(best.degradation),
        start_sd=math.sqrt(sample.start_variance) * sample.span,
        rounding=sample.rounding * sample.span,
        every=sample.every,
        gap=sample.gap * sample.time_scale,
        seen=None if is_large(sample) else [_seen(life) for life in lives if life.age.size],
        family=list(families.values()),
    )


def _fixed(model: Degradation) -> dict[str, float]:
    return model.model_dump(include=_FIXED)


def _drawn(model: Degradation) -> dict[str, float]:
    """The family's own keys come first."""
    drawn = {key: value for key, value in model.model_dump(exclude=_NOT_DRAWN).items() if isinstance(value, float)}
    shared = {name: drawn.pop(name) for name in ("time_exponent", "unit_rate_sd") if name in drawn}
    return drawn | shared


def _seen(life: Life) -> Seen:
    life = until_repair(life)
    first, last = ([float(life.age[at]), float(life.reading[at])] for at in (int((life.age > 0).argmax()), -1))
    return Seen(unit=life.unit[:LONGEST_NAME], first=first, last=last)
