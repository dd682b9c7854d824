"""What the user says of failures and replacements, checked against the records before they are fitted."""

from collections.abc import Mapping, Sequence
from typing import Any

from simcbm.errors import InputError, suggest
from simcbm.models.table import LARGEST
from simcbm.records.history import Records
from simcbm.scenario.failures import FailureTerms

_BY_SIZE = "preventive", "corrective"


def terms_for(
    records: Records, mode_cost: Mapping[str, Any], cost_by_size: Sequence[str], replace_with: Mapping[str, Any]
) -> FailureTerms:
    """Modes and covariates take the records' spelling."""
    table = records.recurrences or records.lifetimes
    for name in cost_by_size:
        if name not in _BY_SIZE:
            raise InputError(f"--cost-by-size: there is no cost '{name}'. {suggest(str(name), _BY_SIZE)}")
        if not table or table.size is None:
            raise InputError("--cost-by-size: the units have no sizes. Give --size COL")
    modes = {life.mode for life in records.lives} if not table or table.mode is None else set(table.mode.tolist())
    modes, covariates = modes - {""}, {each.name for each in records.covariates}
    if mode_cost and len(modes) < 2:
        raise InputError(
            "--mode-cost: the records show only one kind of failure. Give --mode COL, or --corrective-cost"
        )
    if replace_with and not covariates:
        name = next(iter(replace_with))
        raise InputError(f"--replace-with {name}: the fit must learn what that does. Give it as --covariate too")
    return FailureTerms.model_construct(
        mode_cost={_spelled(name, modes, "--mode-cost", "mode"): _cost(name, x) for name, x in mode_cost.items()},
        cost_by_size=list(dict.fromkeys(cost_by_size)),
        replace_with={_spelled(name, covariates, "--replace-with", "covariate"): x for name, x in replace_with.items()},
    )


def _spelled(name: str, known: set[str], option: str, what: str) -> str:
    if found := next((each for each in known if each.casefold() == name.casefold()), None):
        return found
    raise InputError(f"{option}: there is no {what} '{name}'. {suggest(name, sorted(known))}")


def _cost(mode: str, given: Any) -> float:
    try:
        if 0 <= (cost := float(given)) <= LARGEST:
            return cost
    except (TypeError, ValueError):
        pass
    raise InputError(f"--mode-cost {mode}: must be a finite number, 0 or more, not {given!r}")
