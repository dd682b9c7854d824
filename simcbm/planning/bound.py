"""A cost rate that no policy can beat."""

from simcbm.models.system import System


def lower_bound(system: System) -> float | None:
    """None where no valid bound is known."""
    return None
