"""The `[fit]` table, which `simcbm fit` leaves in the scenarios that it writes."""

from simcbm.models.system import System
from simcbm.models.table import Table


class Fitted(Table):
    def warnings(self, system: System) -> list[str]:
        return []
