"""How a long job tells of its progress."""

from collections.abc import Callable
from typing import TypeAlias

# Told what is being done, and what share of the whole job is finished.
Progress: TypeAlias = Callable[[str, float], None]


def quietly(doing: str, share: float) -> None:
    """A `Progress` that shows nothing."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """For a step that takes the whole job from `start` to `stop`."""
    return lambda doing, share: progress(doing, start + share * (stop - start))


def time_left(elapsed: float, share: float) -> str:
    """In round words, from the seconds that a job has run. It is empty until there is enough to go by."""
    if elapsed < 3 or not 0.1 <= share < 1:
        return ""
    seconds = elapsed * (1 - share) / share
    if seconds < 55:
        return f"about {max(10 * round(seconds / 10), 5)} s left"
    return f"about {max(round(seconds / 60), 1)} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"
