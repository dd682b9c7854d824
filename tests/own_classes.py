"""A policy and a model as a user would write them, in a file outside the package."""

import os
import signal
import warnings
from pathlib import Path

import numpy as np
from scipy.special import ndtr, stdtrit

import simcbm


def growth(shock):
    return np.exp(0.3 * shock)


class Creep(simcbm.SteppedDegradation):
    def grow(self, level, shock):
        return level + 0.4 * growth(shock)


class Pitting(simcbm.SteppedDegradation):
    """The manual's example."""

    speed: float
    spread: float = 0.8

    def grow(self, level, shock):
        return level + self.step * self.speed * np.exp(self.spread * shock) / np.sqrt(1 + level)


class Glitchy(simcbm.Sensor):
    """The manual's example."""

    scale: float
    degrees: float = 3

    def read(self, level, shock):
        return level + self.scale * stdtrit(self.degrees, ndtr(shock))

    def log_likelihood(self, reading, level):
        return -(self.degrees + 1) / 2 * np.log1p(((reading - level) / self.scale) ** 2 / self.degrees)


class Troubled(simcbm.Policy):
    """Replaces at a fixed age, and makes the trouble that it is asked to."""

    interval: simcbm.Interval
    trouble: str = ""
    marker: str = ""
    """A file, whose presence ends the trouble."""
    home: int = 0
    """The process in which there is never trouble."""

    def inspections_used(self, system):
        return ()

    def decide(self, units):
        if os.getpid() != self.home and not Path(self.marker).is_file():
            if self.trouble == "die once":
                Path(self.marker).write_text(str(os.getpid()))
            if self.trouble.startswith("die"):
                os.kill(os.getpid(), signal.SIGKILL)
            if self.trouble == "slip":
                raise ZeroDivisionError("a slip")
            if self.trouble == "refuse":
                raise simcbm.InputError("this will not do")
            if self.trouble == "warn":
                warnings.warn("take care", simcbm.SimcbmWarning, stacklevel=1)
        return simcbm.Decision(wait=self.interval, replace_then=True)


def own_scenario(**policy):
    return {
        "degradation": {"model": Creep, "failure_level": 6.0},
        "maintenance": {
            "on_failure": "next_visit",
            "preventive_cost": 50,
            "corrective_cost": 100,
            "downtime_cost_rate": 20,
        },
        "simulation": {"histories": 3000, "batch_size": 1000},
        "policy": {"own": {"kind": Troubled, "interval": 13} | policy},
    }
