"""What a scenario's sudden failures mean for every policy."""

import math

from simcbm.errors import Notice
from simcbm.formatting import percent
from simcbm.models.system import System
from simcbm.planning.best_age import best_age


def never_pays(system: System) -> bool:
    """Whether the unit has a lifetime only, and is best never visited."""
    site = system.maintenance
    unvisited = site.on_failure == "immediate" or system.hazard is None
    return not system.degradation.wears and unvisited and not site.horizon and math.isinf(best_age(system)[0])


def hazard_notes(system: System, chance_of_rising: float | None = None) -> list[str]:
    """Where the law is in doubt, what holds of the best fit is said only if the draws agree."""
    notes = _of_one_law(system)
    if chance_of_rising is None or chance_of_rising < 0.05:
        return notes
    if chance_of_rising > 0.95:
        return (
            [_note("hazard-rises-slowly", "the hazard rises with age, but perhaps too slowly to act on")]
            if notes
            else []
        )
    against = " against sudden failures" if system.degradation.wears else ""
    chance = f"the chance that the hazard rises with age is {percent(chance_of_rising, 0)}"
    return [_note("hazard-may-not-rise", f"{chance}. If it does not, replacing early does not pay{against}")]


def _note(code: str, text: str) -> Notice:
    return Notice(code, text, "sudden_failure")


def _of_one_law(system: System) -> list[str]:
    hazard, immediate = system.active_hazard, system.maintenance.on_failure == "immediate"
    if hazard is None or hazard.per_level:
        return []
    flat = "the hazard does not rise with age, so replacing early does not pay"
    if system.degradation.wears:
        return (
            []
            if hazard.rises
            else [_note("hazard-does-not-rise", f"{flat} against sudden failures. Only the wear calls for it")]
        )
    if system.maintenance.max_interval or system.maintenance.max_failure_probability:
        instead = "Replace no sooner than the limits require"
    elif hazard.mended:
        instead = "Mend each failure, and keep the unit"
    else:
        instead = "Run each unit to failure" if immediate else "A visit serves only to find a unit that has failed"
    if not hazard.rises:
        return [_note("hazard-does-not-rise", f"{flat}. {instead}")]
    if never_pays(system):
        return [
            _note(
                "replacing-never-pays",
                f"with this hazard and these costs, replacing early does not pay at any age. {instead}",
            )
        ]
    return []
