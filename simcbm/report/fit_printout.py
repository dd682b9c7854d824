"""What a fit prints in a terminal, as sections. It stands apart so that a fit need not load all that advice needs."""

from simcbm.fitting.fit import Fit
from simcbm.sections import Section, Table

_MOST_MODELS = 10


def fit_printout(fit: Fit) -> list[Section]:
    tables = [section for section in fit.sections if section.text or section.table]
    return [
        Section("", points=fit.verdict),
        *(each.at_most(_MOST_MODELS) if each.folded and _is_long(each) else each for each in tables),
    ]


def _is_long(section: Section) -> bool:
    """A few rows over are not worth the cut, which would hide a model's last parameters."""
    return not isinstance(section.table, Table) or len(section.table) > 1.5 * _MOST_MODELS
