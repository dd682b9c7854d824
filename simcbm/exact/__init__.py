"""Cost rates without simulation. These solvers share no numerics with the simulator, so agreement is evidence."""

from simcbm.models.system import System
from simcbm.policies.base import Policy


def exact_cost_rate(system: System, policy: Policy, *, rough: bool = False) -> float | None:
    """The long-run cost rate: None where no solver applies, infinite where a unit is never renewed.

    `rough` trades accuracy for speed, for a search.
    """
    return None
