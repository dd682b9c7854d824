"""An `[equipment.NAME]` table: one kind of unit in a fleet, given as matrices or as a degradation model."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats
from simcbm.errors import InputError, blamed
from simcbm.models.degradation import Degradation
from simcbm.models.sensors import Perfect, Sensor
from simcbm.models.table import Count, Real, Table
from simcbm.planning.discretise import chain_of, check_interval
from simcbm.scenario.checking import as_table, checked, only_keys
from simcbm.scenario.document import Document, load_borrowed
from simcbm.scenario.fitted import INSPECTION, Fitted
from simcbm.scenario.unit import degradation_from, dumped, inspections_from, sensor_from
from simcbm.site.fleet.site import Accuracy, Equipment, Jobs, Measured, Site, neighbour_sensor, with_accuracy

MAX_STATES = 20
_ROUNDING = 1e-6
_BORROWED = ("degradation", "inspection", "inspection_ladder")


class Description(Table):
    count: Annotated[Count, Field(ge=1)]
    names: list[str] = Field(default_factory=list)
    transition: Any = None
    degradation: Any = None
    scenario: str | None = None
    states: Annotated[Count, Field(ge=1, le=MAX_STATES)] | None = None
    sensor: Any = None
    accuracy: Accuracy | None = None
    readings_fall: bool = False
    reading_at_zero: Real = 0.0


def equipment_from(
    name: str, table: Any, site: Site, shared_jobs: dict[str, Any], folder: Path
) -> tuple[Equipment, dict[str, Any]]:
    """The kind, and its table with anything from another file written out, so that a result stands alone."""
    key = f"equipment.{name}"
    only_keys(as_table(table, key), [*Description.model_fields, *Jobs.model_fields], key)
    if sum(source in table for source in ("transition", "degradation", "scenario")) != 1:
        raise InputError(f"{key}: say how a unit wears with exactly one of transition, degradation and scenario")
    if "sensor" in table and "accuracy" in table:
        raise InputError(f"{key}: sensor and accuracy both describe the sensor. Keep one")
    own_jobs = {field: value for field, value in table.items() if field in Jobs.model_fields}
    jobs = _jobs(shared_jobs, own_jobs, site, key)
    table = {field: value for field, value in table.items() if field not in own_jobs}
    if source := checked(Description, table, key).scenario:
        table = _borrowed(source, table, key, folder) | {field: table[field] for field in table if field != "scenario"}
    given = checked(Description, table, key)

    if given.degradation is None:
        transition, readings, measured = _given_transition(given, key), None, None
    else:
        model, gauge = _model_and_gauge(given, key)
        transition, readings = _discretised(model, gauge, given.states or 4, site.step, key)
        scale = Fitted(readings_fall=given.readings_fall, reading_at_zero=given.reading_at_zero)
        measured = Measured(model, gauge or Perfect(cost=0.0), scale.to_level, scale.from_level)
        table["degradation"] = {"model": model.name or type(model).__name__} | dumped(model)
        if gauge:
            table["sensor"] = given.sensor | {"sensor": gauge.name or type(gauge).__name__}
    sensor = _sensor(given, len(transition) - 1, key) if readings is None else readings
    if site.sensor_accuracy is not None:
        sensor = with_accuracy(sensor, site.sensor_accuracy)
    return Equipment(name, given.count, jobs, transition, sensor, tuple(given.names), measured), table | own_jobs


def with_borrowed(document: Document) -> dict[str, Any]:
    """The tables, with what a kind borrows in place of the other scenario's name, as it may change under that name."""
    tables = document.overridden({}).tables
    for kind in kinds.values() if isinstance(kinds := tables.get("equipment"), dict) else ():
        if isinstance(kind, dict) and isinstance(kind.get("scenario"), str):
            with suppress(InputError):  # reading it in earnest will say why
                lent = load_borrowed(Path(document.origin).parent, kind["scenario"]).tables
                kind["scenario"] = {key: lent[key] for key in _BORROWED if key in lent}
    return tables


def _jobs(shared: dict[str, Any], own: dict[str, Any], site: Site, key: str) -> Jobs:
    """`[maintenance]` holds what the kind's own table leaves out."""
    stand_ins = dict.fromkeys(Jobs.model_fields, 1)
    checked(Jobs, stand_ins | own, key)
    jobs = checked(Jobs, shared | own, "maintenance")
    for field in ("inspection_size", "preventive_size", "corrective_size"):
        if site.crew_capacity and (size := getattr(jobs, field)) > site.crew_capacity:
            raise InputError(
                f"{key if field in own else 'maintenance'}.{field}: this job takes {size}, and fleet.crew_capacity is "
                f"{site.crew_capacity}, so the crew could never do it. Make the job smaller or the crew larger"
            )
    return jobs


def _borrowed(source: str, own: dict[str, Any], key: str, folder: Path) -> dict[str, Any]:
    """The keys that a single unit's scenario supplies: its model, its sensor if that is clear, and a fit's scale."""
    with blamed(f"{key}.scenario"):
        document = load_borrowed(folder, source)
        with document.blamed():
            if "sudden_failure" in document.tables:
                raise InputError(
                    "sudden_failure: the states of a crew scenario have no age, so it cannot honour this table. "
                    "Run the scenario on its own, or leave the table out"
                )
            if "effect" in document.tables:
                raise InputError(
                    "effect: a crew scenario takes no covariates. Fit each kind of unit on its own, with --where"
                )
            degradation_from(document.tables.get("degradation"))
            offered, fit = inspections_from(document.tables), checked(Fitted, document.tables.get("fit", {}), "fit")
    borrowed = {"degradation": document.tables["degradation"]}
    borrowed |= fit.model_dump(include={"readings_fall", "reading_at_zero"}, exclude_defaults=True)
    gauge = next(iter(offered.values())) if len(offered) == 1 else offered.get(INSPECTION)
    if gauge and "sensor" not in own and "accuracy" not in own:
        borrowed["sensor"] = {"sensor": gauge.name} | gauge.model_dump(exclude_unset=True, exclude={"cost"})
    return borrowed


def _model_and_gauge(given: Description, key: str) -> tuple[Degradation, Sensor | None]:
    model = degradation_from(given.degradation, f"{key}.degradation")
    if not isinstance(given.sensor, dict):
        return model, None
    return model, sensor_from({"cost": 0.0} | given.sensor, f"{key}.sensor").on(model, f"{key}.sensor")


def _discretised(
    model: Degradation, gauge: Sensor | None, states: int, step: float, key: str
) -> tuple[Floats, Floats | None]:
    """A new unit counts as being in the first band, and a reading over the failure level as one of the last."""
    if not math.isclose(float(model.round_wait(step)), step):
        raise InputError(f"fleet.step: {key} wears in steps of {model.time_step:g}. Use a whole multiple of that")
    check_interval(model, step, "fleet.step")
    chain = chain_of(model, step, states)
    flows = np.vstack([chain.flows[:2].sum(axis=0), chain.flows[2:], np.eye(states + 1)[-1]])
    readings = None if gauge is None else np.add.reduceat(chain.readings(gauge), np.arange(states), axis=1)
    return flows / flows.sum(axis=1, keepdims=True), readings


def _given_transition(given: Description, key: str) -> Floats:
    transition = _matrix(given.transition, f"{key}.transition")
    if not 2 <= len(transition) <= MAX_STATES + 1:
        raise InputError(
            f"{key}.transition: give a row for each of 1 to {MAX_STATES} working states, and one for failure"
        )
    if transition[-1, :-1].any():
        raise InputError(f"{key}.transition: the last state is failure, which lasts. Make the last row 0, ..., 0, 1")
    if isinstance(given.sensor, dict):
        raise InputError(f"{key}.sensor: with a transition matrix there is no level to read. Give a matrix")
    if given.readings_fall or given.reading_at_zero:
        raise InputError(f"{key}: with a transition matrix a reading is a state. Leave out how readings are scaled")
    if given.states not in (None, len(transition) - 1):
        raise InputError(
            f"{key}.states: the transition matrix has {len(transition) - 1} working states. Leave this out"
        )
    return transition


def _sensor(given: Description, states: int, key: str) -> Floats:
    if given.accuracy is not None:
        return neighbour_sensor(states, given.accuracy)
    if given.sensor is None:
        raise InputError(f"{key}: say how well the sensor reads, with accuracy = 0.7, say, or with sensor")
    sensor = _matrix(given.sensor, f"{key}.sensor")
    if len(sensor) != states:
        raise InputError(f"{key}.sensor: give a row and a column for each of the {states} working states, and no more")
    return sensor


def _matrix(rows: Any, key: str) -> Floats:
    """Square, with a probability distribution in each row."""
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise InputError(f"{key}: must be a list of rows, as in [[0.9, 0.1], [0, 1]]")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows):
            raise InputError(
                f"{key}: row {number} has {len(row)} entries and there are {len(rows)} rows. Make it square"
            )
        for column, chance in enumerate(row, start=1):
            if type(chance) not in (int, float) or not 0 <= chance <= 1:
                raise InputError(f"{key}: row {number}, column {column} must be a number from 0 to 1")
        if abs(sum(row) - 1) > _ROUNDING:
            raise InputError(f"{key}: row {number} sums to {sum(row):.10g}. Each row must sum to 1")
    matrix = np.array(rows, float)
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))
