"""How a solver comes to vouch for its answer, or gives up."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

# Successive grids should agree this well. When no finer one can be afforded, the looser figure will do.
_AIM, _ACCEPTED = 3e-5, 2e-4


class UnsolvedError(Exception):
    """The answer would take too long, or could not be trusted."""


class WorkLimit:
    """Limits the work on one answer. It counts operations, not seconds, so that every machine gives up alike.

    The unit is about one value of a special function.
    """

    def __init__(self, operations: float) -> None:
        self.left = operations

    def spend(self, operations: float) -> None:
        self.left -= operations
        if self.left < 0:
            raise UnsolvedError


def extrapolated(rates: Iterable[float]) -> Iterator[float]:
    """By Richardson's rule, for an error that goes as the square of a spacing that is halved each time."""
    return (fine + (fine - coarse) / 3 for coarse, fine in pairwise(rates))


def settled(rates: Iterable[float]) -> float:
    """The limit of rates that come from ever finer grids."""
    last, changes = None, []
    try:
        for rate in rates:
            if last is not None:
                changes.append(abs(rate - last))
                if changes[-1] <= _AIM * rate:
                    return rate
            last = rate
    except UnsolvedError:
        pass
    if last is None or not changes or not changes[-1] <= _ACCEPTED * last:
        raise UnsolvedError
    return last
