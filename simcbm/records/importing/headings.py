"""What a column's heading says about its job."""

import re
import unicodedata
from enum import Enum

from simcbm.records.importing.dates import is_date


class Role(Enum):
    """Each holds the words that suggest it. A heading with words of several roles has the first."""

    REPLACED = "replaced replacement replace renewed renewal ersetzt getauscht remplace reemplazado"
    OTHER = (
        "inspector operator technician tech by user comment note remark replicate repeat rep trial temperature temp "
        "humidity ambient limit threshold nominal tolerance cost price order uom row index unnamed record rate"
    )
    SUMMARY = "mean average avg total median sum min max sd std stdev"
    TIME = (
        "time age hour hr cycle kilocycle megacycle kcycle mcycle day week month year date datetime timestamp minute "
        "mileage odometer runtime elapsed zeit datum stunden betriebsstunden tage zyklen heure jour tiempo fecha hora "
        "dia tempo tijd дата время часы"
    )
    PLACE = "pos position location loc point site station side plant line"
    READING = (
        "reading wear measurement measured value level depth length thickness damage degradation crack increase loss "
        "size growth drift corrosion vibration messwert verschleiss wert usure mesure valeur desgaste lectura valor "
        "износ"
    )
    UNIT = (
        "unit specimen spec serial sn asset item sample component part device machine equipment tag subject "
        "pump motor bearing belt blade pipe valve engine turbine wheel tool battery vehicle "
        "einheit anlage probe unite unidad equipo"
    )


# These say what they seem to only where nothing else in the heading does.
_WEAK = {
    Role.UNIT: "id no nr num number name",
    Role.TIME: "t h km mile",
    Role.READING: "y mm",
}
_DATE_WORDS = {"date", "datum", "fecha", "timestamp", "datetime", "дата"}
_NUMBERED = re.compile(
    r"(?P<before>[^\W\d_]*)[ _=]*"
    r"(?P<number>\d(?:[\d.,]|[ '\u2019](?=\d{3}))*(?:[eE][-+]?\d+)?)"
    r"[ _]*(?P<after>[^\W\d_]*)"
)


def words_in(heading: str) -> set[str]:
    """In lower case, without accents, and also without a plural s."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    plain = "".join(char for char in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(char))
    words = set(re.findall(r"[^\W\d_]+", plain))
    return words | {word.removesuffix("s") for word in words if len(word) > 2}


def role_of(heading: str) -> Role | None:
    # A unit of measure in brackets comes second to the name: "Wear (mm per hour)" is a reading.
    for words in (words_in(re.sub(r"[(\[].*", "", heading[:200])), words_in(heading[:200])):
        roles = [role for role in Role if words & set(role.value.split())]
        if Role.SUMMARY in roles[:-1]:  # "total hours" and "max depth" are what they sum up
            roles.remove(Role.SUMMARY)
        if roles[:1] == [Role.READING] and words & set(_WEAK[Role.UNIT].split()):  # "crack no"
            return Role.UNIT
        if roles := roles or [role for role, weak in _WEAK.items() if words & set(weak.split())]:
            return roles[0]
    return None


def names_a_date(heading: str) -> bool:
    return bool(words_in(heading) & _DATE_WORDS)


def time_in(heading: str) -> str | None:
    """The time in a heading such as 250, 250 h, week 3 or 2024-01-31."""
    if is_date(heading):
        return heading
    if parts := _NUMBERED.fullmatch(heading):
        words = f"{parts['before']} {parts['after']}".strip()
        return parts["number"] if not words or role_of(words) is Role.TIME else None
    return None
