"""What advice makes of a last reading that looks wrong, and of repairs that are unmarked or have no model."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simcbm.errors import Notice
from simcbm.records.history import Life
from simcbm.records.scale import Scale

MARK = "mark any repair or replacement, with --repaired or --replaced"
SHORTER = "its life may be shorter than shown"


class Case(NamedTuple):
    life: Life
    believed: bool = False
    """Whether the unconfirmed reading has been put among the others."""

    @property
    def age(self) -> float:
        """At the last reading, in the file's units."""
        return float(self.life.age.max(initial=0))

    def remarks(self, scale: Scale | None = None) -> list[str]:
        """For the note, if this is the case that is shown."""
        remarks = []
        if last := self.life.unconfirmed:
            shown = scale.label(last.reading) if scale else f"{last.reading:g}"
            remarks.append(
                f"read it again: {shown} ({last.place}) looks wrong. This is the worse case, "
                f"{'with' if self.believed else 'without'} it"
            )
        if self.life.age.size in self.life.repairs:
            remarks.append("not read since its repair, so this is as it was before")
        return remarks


def cases_of(life: Life) -> list[Case]:
    """The life as it is sure to be and, if its last reading is unconfirmed, as it would be with that."""
    if (last := life.unconfirmed) is None:
        return [Case(life)]
    age, reading = np.append(life.age, last.age), np.append(life.reading, last.reading)
    censored = None if life.censored is None else np.append(life.censored, 0)
    return [Case(life), Case(replace(life, age=age, reading=reading, censored=censored), believed=True)]


def unmodelled_repairs(lives: Iterable[Life], lack: str) -> list[str]:
    if not (count := sum(bool(life.repairs) for life in lives)):
        return []
    return [
        Notice(
            "repairs-not-modelled",
            f"Units with a repair marked: {count:,}. {lack}, so each starts afresh from its next reading and wears as "
            "before. If a repaired unit wears faster, its life is shorter than shown",
        )
    ]
