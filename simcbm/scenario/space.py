"""The values that a policy's parameters may take.

In a scenario a number is fixed, `{ min, max }` is a range and a list is a choice. A search sees each range or choice
as an axis from 0 to 1, on a scale along which the cost changes evenly.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from pydantic import model_validator

from simcbm.errors import InputError, Notice, warn
from simcbm.models.system import System
from simcbm.models.table import Positive, Real, Table
from simcbm.policies import POLICIES
from simcbm.policies.base import WAITS, Policy, Quantity
from simcbm.scenario.checking import as_table, checked, chosen, only_keys
from simcbm.simulation.loop import MAX_VISITS

# One value for each axis.
Point: TypeAlias = tuple[Any, ...]
# A policy with every parameter set. Only its own kind of problem looks inside it.
Candidate: TypeAlias = Any


class Range(Table):
    min: Real
    max: Real
    step: Positive | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"the range is empty, as min ({self.min:g}) is above max ({self.max:g}). Swap them")
        return self


@dataclass(frozen=True)
class Axis:
    name: str
    low: float
    high: float
    step: float = 0.0
    """Values are `low` plus whole steps. 0 where any value will do."""
    quantity: Quantity | None = None
    choices: tuple[Any, ...] = ()
    """For a list, whose places run from `low` to `high`."""

    @property
    def size(self) -> float:
        return round((self.high - self.low) / self.step) + 1 if self.step else math.inf

    @property
    def _logarithmic(self) -> bool:
        return self.quantity is Quantity.TIME and self.low > 0

    def _stretch(self, value: float) -> float:
        if self.quantity is Quantity.RELIABILITY:
            return -math.log1p(-value)
        return math.log(value) if self._logarithmic else value

    def position(self, value: Any) -> float:
        low, high = self._stretch(self.low), self._stretch(self.high)
        number = self.choices.index(value) if self.choices else value
        return (self._stretch(number) - low) / (high - low) if high > low else 0.0

    def value(self, position: float) -> Any:
        low, high = self._stretch(self.low), self._stretch(self.high)
        number = low + min(max(float(position), 0.0), 1.0) * (high - low)
        if self.quantity is Quantity.RELIABILITY:
            number = -math.expm1(-number)
        elif self._logarithmic:
            number = math.exp(number)
        if self.step:
            return self.nth(round((number - self.low) / self.step))
        # Digits beyond a hundred-thousandth of the range would only clutter the result.
        return min(max(round(number, 5 - math.floor(math.log10(self.high - self.low))), self.low), self.high)

    def nth(self, steps: int) -> Any:
        steps = int(min(max(steps, 0), self.size - 1))
        return self.choices[steps] if self.choices else float(f"{self.low + steps * self.step:.14g}")

    def moved(self, value: Any, distance: float) -> Any:
        """The value this far along the axis, and at least one step."""
        moved = self.value(self.position(value) + distance)
        if not self.step or moved != value:
            return moved
        steps = self.choices.index(value) if self.choices else round((value - self.low) / self.step)
        return self.nth(steps + int(np.sign(distance)))


@dataclass(frozen=True)
class PolicySpace:
    label: str
    kind: type[Table]
    fixed: dict[str, Any]
    axes: tuple[Axis, ...] = ()
    given: "PolicySpace | None" = None
    """As the scenario has it, where the site has limits that may change it."""

    @property
    def size(self) -> float:
        return math.prod(axis.size for axis in self.axes)

    def at(self, point: Point) -> Candidate:
        values = {axis.name: value for axis, value in zip(self.axes, point, strict=True)}
        return checked(self.kind, self.fixed | values, f"policy.{self.label}")

    def having(self, parameters: Mapping[str, Any]) -> Candidate:
        """The policy that a result's parameters stand for."""
        return self.at(tuple(parameters[axis.name] for axis in self.axes))

    def allows(self, name: str, choice: str) -> bool:
        """Whether this setting is fixed at this choice, or may be searched to it."""
        return self.fixed.get(name) == choice or any(axis.name == name and choice in axis.choices for axis in self.axes)

    def point(self, positions: Any) -> Point:
        return tuple(axis.value(position) for axis, position in zip(self.axes, positions, strict=True))

    def every_point(self) -> list[Point]:
        return list(itertools.product(*([axis.nth(n) for n in range(int(axis.size))] for axis in self.axes)))

    def parameters(self, policy: Policy) -> dict[str, Any]:
        """The rule's own parameters, and any setting that was searched."""
        searched, settings = {axis.name for axis in self.axes}, {*Policy.model_fields, "later_inspection", "effort"}
        settings |= {name for name, value in policy if not value} & {"belief_grid", "caution"}
        values = {name: value for name, value in policy if name in searched or name not in settings}
        return dict(sorted(values.items(), key=lambda item: item[0] != "interval"))

    def edges_reached(self, policy: Policy, system: System) -> list[str]:
        """A warning for each parameter that stopped at an end of its range beyond which there are more values."""
        notes = list[str]()
        for axis in self.axes:
            value, slack = getattr(policy, axis.name), 0 if axis.step else 0.01
            least = _whole_step(system, axis.quantity) if axis.quantity else 0
            at_min = axis.position(value) <= slack + 1e-9 and axis.low not in (0, least)
            limited = axis.name in WAITS and axis.high + axis.step >= system.longest_wait * (1 + 1e-9 * bool(axis.step))
            at_max = axis.position(value) >= 1 - slack - 1e-9 and not limited and axis.quantity is not Quantity.CAUTION
            if not axis.choices and (at_min or at_max):
                notes.append(
                    Notice(
                        "edge-of-range",
                        f"the best value found, {value:.6g}, is at the edge of its range "
                        f"({axis.low:g} to {axis.high:g}). {'Lower min' if at_min else 'Raise max'} to look beyond it",
                        f"policy.{self.label}.{axis.name}",
                    )
                )
        return notes


def space_from(label: str, table: Any, system: System, kinds: Mapping[str, type[Policy]] = POLICIES) -> PolicySpace:
    key = f"policy.{label}"
    table = dict(as_table(table, key))
    kind = chosen(table.pop("kind") if "kind" in table else label, kinds, Policy, f"{key}.kind")
    only_keys(table, ["kind", *kind.model_fields], key)
    fixed, axes = {}, []
    for name, value in table.items():
        field = kind.model_fields[name]
        quantity = next((mark for mark in field.metadata if isinstance(mark, Quantity)), None)
        step = 1.0 if field.annotation is int else _whole_step(system, quantity)
        if not isinstance(value, dict | list):
            fixed[name] = _on_whole_steps(value, step, f"{key}.{name}") if quantity else value
        elif (axis := _axis(name, value, step, quantity, f"{key}.{name}")).high > axis.low:
            axes.append(axis)
        else:
            fixed[name] = axis.nth(0) if axis.step else axis.low
    space = PolicySpace(label, kind, fixed, tuple(axes))

    ends = [axis.choices or (axis.low, axis.high) for axis in axes]
    for n in range(max(map(len, ends), default=1)):
        policy = space.at(tuple(values[n % len(values)] for values in ends))
        try:
            policy.check(system)
            _check_visits(policy, system)
        except InputError as error:
            raise InputError(f"{key}.{error}") from None
    return space


def _whole_step(system: System, quantity: Quantity | None) -> float:
    return system.whole_step if quantity is Quantity.TIME else 0.0


def _on_whole_steps(value: Any, step: float, key: str) -> Any:
    if not step or type(value) not in (int, float) or not 0 < value / step < 1e15:
        return value
    whole = float(f"{max(round(value / step), 1) * step:.14g}")
    if not math.isclose(whole, value):
        warn(Notice("rounded-to-step", f"time moves in steps of {step:g}, so {value:g} is taken as {whole:g}", key))
    return whole


def _axis(name: str, value: dict[str, Any] | list[Any], step: float, quantity: Quantity | None, key: str) -> Axis:
    if isinstance(value, list):
        if not value or any(isinstance(item, dict | list) for item in value):
            raise InputError(f"{key}: a list must hold one or more values to choose between")
        choices = tuple(dict.fromkeys(_on_whole_steps(item, step, key) if quantity else item for item in value))
        return Axis(name, 0, len(choices) - 1, 1, choices=choices)
    span = checked(Range, value, key)
    if not step and not span.step:
        return Axis(name, span.min, span.max, quantity=quantity)
    low = math.ceil(span.min / step - 1e-9) * step if step else span.min
    stride = max(round((span.step or step) / step), 1) * step if step else span.step or 0
    if low > span.max + 1e-9 * stride:
        raise InputError(f"{key}: the range holds no whole multiple of {step:g}, so it is empty. Widen it")
    high = low + math.floor(min((span.max - low) / stride + 1e-9, 1e300)) * stride
    return Axis(name, low, high, stride, quantity)


def _check_visits(policy: Policy, system: System) -> None:
    """Refuse at once an interval that the event loop would refuse only after all its visits."""
    interval, horizon = getattr(policy, "interval", None), system.maintenance.horizon
    if isinstance(interval, float) and (horizon or policy.inspections_used(system)):
        stretch = horizon or system.degradation.median_life()
        if 0 < interval < stretch / MAX_VISITS:
            raise InputError(
                f"interval: {interval:g} means {stretch / interval:.3g} visits in "
                f"{'the horizon' if horizon else 'a median life'} of {stretch:.3g}, and the limit is {MAX_VISITS:,}, "
                f"so a unit might never be renewed. Use {stretch / MAX_VISITS:.2g} or more, or check the growth rate"
            )
