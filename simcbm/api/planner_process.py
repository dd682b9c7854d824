"""The process that makes one plan for a `Planner`. An order comes in on standard input, and news goes out."""

import os
import pickle
import sys
import uuid
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from simcbm.api.labels import in_labels
from simcbm.api.options import settled
from simcbm.api.planning import PlanJob
from simcbm.api.shared import watched
from simcbm.errors import InputError, SimcbmWarning
from simcbm.records.glimpse import Upload
from simcbm.workers.local import follow_parent
from simcbm.workers.parcels import packed


class Stage(NamedTuple):
    doing: str
    share: float


class PackedFit(NamedTuple):
    parcel: bytes


class Refused(NamedTuple):
    message: str


@dataclass(frozen=True)
class Made:
    given: Mapping[str, Any]
    command: str
    files: Mapping[str, bytes]
    warnings: Sequence[str]
    """Those that the report does not hold."""
    key: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True)
class Order:
    upload: Upload
    given: Mapping[str, Any]
    """A value for each of `PLAN_OPTIONS`."""
    command: str
    fitted: PackedFit | None


News: TypeAlias = Stage | PackedFit | Refused | Made


def main(parent: int) -> None:
    follow_parent(parent)
    with os.fdopen(os.dup(1), "wb") as channel:
        os.dup2(2, 1)  # whatever a library prints must not pass for news

        def tell(news: News) -> None:
            pickle.dump(news, channel)
            channel.flush()

        try:
            tell(_plan(pickle.load(sys.stdin.buffer), tell))
        except InputError as error:
            tell(Refused(str(error)))


def _plan(order: Order, tell: Callable[[News], None]) -> Made:
    job = PlanJob.among(given := settled(order.given))
    with warnings.catch_warnings(record=True) as caught, watched(lambda *stage: tell(Stage(*stage))) as progress:
        warnings.simplefilter("always", SimcbmWarning)
        if order.fitted:
            fit, earlier = pickle.loads(order.fitted.parcel)
        else:
            fit = job.analyse(job.read(order.upload.read, given), progress)
            tell(PackedFit(packed((fit, earlier := _messages(caught)))))
        plan, scenario = job.decide(fit, progress)
        progress("Writing the page and the workbook", 0.97)
        files = job.files(plan, scenario, order.command, in_labels)
    return Made(order.given, order.command, files, list(dict.fromkeys(earlier + _messages(caught))))


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in caught if issubclass(each.category, SimcbmWarning)]
