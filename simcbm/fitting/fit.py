"""The one result of fitting, whatever the evidence. It carries its own rows, tables, plot data and scenario."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from simcbm.fitting.effects import FittedEffects
from simcbm.fitting.forecast import Band
from simcbm.formatting import percent
from simcbm.records.history import Records
from simcbm.sections import PERCENT, Column, Section, Where


class Analysed(Protocol):
    """What the analysis of every kind of evidence has."""

    @property
    def records(self) -> Records: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def units(self) -> int: ...


@dataclass(frozen=True)
class Fit(ABC):
    analysis: Analysed

    subject: ClassVar[str]
    """Above the title of its page."""
    costs_needed: ClassVar[tuple[str, ...]]

    @property
    def records(self) -> Records:
        return self.analysis.records

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out. The reader's own are in `records.notes`."""
        return self.analysis.notes

    @property
    def warnings(self) -> list[str]:
        return self.analysis.warnings

    @property
    def units(self) -> int:
        return self.analysis.units

    @property
    def failure_reading(self) -> float | None:
        return None

    @property
    @abstractmethod
    def effects(self) -> list[FittedEffects]:
        """Of the covariates, on each cause of failure."""

    @property
    @abstractmethod
    def life(self) -> Band:
        """Of a new unit, over all the models."""

    @property
    @abstractmethod
    def size(self) -> str:
        """How much evidence there is, as in "208 readings of 24 units"."""

    @property
    @abstractmethod
    def verdict(self) -> list[str]:
        """What was found, in a few sentences."""

    @property
    @abstractmethod
    def assurance(self) -> str:
        """How far its forecasts can be trusted, in a sentence for the top of a plan."""

    @property
    @abstractmethod
    def sections(self) -> list[Section]:
        """Those for a statistician are folded."""

    @abstractmethod
    def rows(self) -> list[dict[str, Any]]:
        """One for each model, as docs/reference/fitting.md describes them."""

    @abstractmethod
    def plot_data(self) -> dict[str, Any]:
        """For the `attrs` of the returned frame, from which `simcbm.plots` takes it back."""

    @abstractmethod
    def scenario(self, costs: Mapping[str, float]) -> str:
        """As TOML. Costs that are not given are made up, and marked."""


def score_columns(estimates: Sequence[Any], weights: Sequence[float], time: str) -> list[Column]:
    """That every table of models ends with. Each estimate has a `log_likelihood`, an `aic` and a `life`."""
    lives = [found.life for found in estimates]
    ends = f"Life, 5% ({time})", f"Life, 95% ({time})"
    return [
        Column("Log\nlikelihood", [found.log_likelihood for found in estimates], "{:.2f}".format, Where.TEXT),
        Column("AIC", [found.aic for found in estimates], "{:.1f}".format),
        Column("Weight in forecasts", weights, lambda share: percent(share, 0), short="Weight", format=PERCENT),
        Column(f"Life, median ({time})", [life.median for life in lives], short="Median\nlife"),
        Column("90% of lives", [(life.low, life.high) for life in lives], ends=ends),
    ]
