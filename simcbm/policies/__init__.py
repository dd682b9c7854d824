"""Maintenance policies. Each is a small class that turns a belief into a decision."""

import importlib
import pkgutil

from simcbm.policies.base import Policy

# Every class in this package that declares a name, by the `kind` that a scenario gives.
POLICIES: dict[str, type[Policy]] = {
    kind.name: kind
    for module in pkgutil.iter_modules(__path__)
    for kind in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
    if isinstance(kind, type) and issubclass(kind, Policy) and vars(kind).get("name")
}
