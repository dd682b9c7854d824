"""An `[equipment.NAME]` table: one kind of unit in a fleet, given as matrices or as a degradation model."""

import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from simcbm.arrays import Floats
from simcbm.errors import InputError
from simcbm.fleet.site import Accuracy, Equipment, Jobs, Site, neighbour_sensor, with_accuracy
from simcbm.models.degradation import Degradation
from simcbm.models.inspection import Inspection
from simcbm.models.maintenance import Maintenance
from simcbm.models.system import System
from simcbm.models.table import Count, Table
from simcbm.planning.discretise import chain_of, check_interval
from simcbm.study.checking import as_table, checked, only_keys
from simcbm.study.document import load_document
from simcbm.study.scenario import degradation_from, inspections_from

MAX_STATES = 20
_ROUNDING = 1e-6


class _Description(Table):
    count: Annotated[Count, Field(ge=1)]
    names: list[str] = Field(default_factory=list)
    transition: Any = None
    degradation: Any = None
    scenario: str | None = None
    states: Annotated[Count, Field(ge=1, le=MAX_STATES)] | None = None
    sensor: Any = None
    accuracy: Accuracy | None = None


def equipment_from(name: str, table: Any, site: Site, shared_jobs: dict[str, Any], folder: Path) -> Equipment:
    key = f"equipment.{name}"
    only_keys(as_table(table, key), [*_Description.model_fields, *Jobs.model_fields], key)
    own_jobs = {field: value for field, value in table.items() if field in Jobs.model_fields}
    given = checked(_Description, {field: value for field, value in table.items() if field not in own_jobs}, key)
    jobs = _jobs(shared_jobs, own_jobs, site, key)
    if sum(source is not None for source in (given.transition, given.degradation, given.scenario)) != 1:
        raise InputError(f"{key}: say how a unit wears with exactly one of transition, degradation and scenario")
    if given.sensor is not None and given.accuracy is not None:
        raise InputError(f"{key}: sensor and accuracy both describe the sensor. Keep one")

    model, gauge = _model_and_gauge(given, key, folder)
    if model is None:
        transition, readings = _given_transition(given, key), None
    else:
        transition, readings = _discretised(model, gauge, given.states or 4, site.step, key)
    sensor = _sensor(given, len(transition) - 1, key) if readings is None else readings
    if site.sensor_accuracy is not None:
        sensor = with_accuracy(sensor, site.sensor_accuracy)
    measured = None if model is None else (model, gauge or Inspection(sensor="perfect", cost=0.0))
    return Equipment(name, given.count, jobs, transition, sensor, tuple(given.names), measured)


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


def _model_and_gauge(given: _Description, key: str, folder: Path) -> tuple[Degradation | None, Inspection | None]:
    model = None if given.degradation is None else degradation_from(given.degradation, f"{key}.degradation")
    gauge = None
    if isinstance(given.sensor, dict):
        if given.transition is not None:
            raise InputError(f"{key}.sensor: with a transition matrix there is no level to read. Give a matrix")
        gauge = checked(Inspection, {"cost": 0.0} | given.sensor, f"{key}.sensor")
    if given.scenario is not None:
        try:
            beside = folder / given.scenario
            document = load_document(beside if beside.suffix else given.scenario)
            with document.blamed():
                model, offered = degradation_from(document.tables.get("degradation")), inspections_from(document.tables)
        except InputError as error:
            raise InputError(f"{key}.scenario: {error}") from None
        if given.sensor is None and given.accuracy is None and len(offered) == 1:
            (gauge,) = offered.values()
    if model and gauge:
        site = Maintenance(on_failure="next_visit", preventive_cost=0, corrective_cost=0)
        try:
            System(model, site, ("",), (gauge,))
        except InputError as error:
            raise InputError(f"{key}.sensor: {str(error).partition(': ')[2]}") from None
    return model, gauge


def _discretised(
    model: Degradation, gauge: Inspection | None, states: int, step: float, key: str
) -> tuple[Floats, Floats | None]:
    """A new unit counts as being in the first band, and a reading over the failure level as one of the last."""
    if not math.isclose(float(model.round_wait(step)), step):
        raise InputError(f"fleet.step: {key} wears in steps of {model.time_step:g}. Use a whole multiple of that")
    check_interval(model, step, "fleet.step")
    chain = chain_of(model, step, states)
    flows = np.vstack([chain.flows[:2].sum(axis=0), chain.flows[2:], np.eye(states + 1)[-1]])
    readings = None if gauge is None else np.add.reduceat(chain.readings(gauge), np.arange(states), axis=1)
    return flows / flows.sum(axis=1, keepdims=True), readings


def _given_transition(given: _Description, key: str) -> Floats:
    transition = _matrix(given.transition, f"{key}.transition")
    if not 2 <= len(transition) <= MAX_STATES + 1:
        raise InputError(
            f"{key}.transition: give a row for each of 1 to {MAX_STATES} working states, and one for failure"
        )
    if transition[-1, :-1].any():
        raise InputError(f"{key}.transition: the last state is failure, which lasts. Make the last row 0, ..., 0, 1")
    if given.states not in (None, len(transition) - 1):
        raise InputError(
            f"{key}.states: the transition matrix has {len(transition) - 1} working states. Leave this out"
        )
    return transition


def _sensor(given: _Description, states: int, key: str) -> Floats:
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
