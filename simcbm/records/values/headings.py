"""What a column's heading says about its job."""

import re
import unicodedata
from enum import Enum
from functools import lru_cache

from simcbm.records.values.dates import is_date


class Role(Enum):
    """Each holds the words that suggest it. A heading with words of several roles has the first."""

    ADVICE = "next due recommendation recommended advice advised needed need required planned proposed verdict"
    INSTALLED = (
        "install installed installation commissioned commissioning built constructed construction fitment fitted "
        "laid einbau einbaudatum inbetriebnahme baujahr eingebaut instalacion startup pose"
    )
    LIMIT = "limit threshold retirement tmin allowable allowed condemning grenzwert grenze limite seuil"
    REPLACED = "replaced replacement replace renewed renewal ersetzt getauscht remplace reemplazado"
    OTHER = (
        "inspector operator technician tech by user comment note remark replicate repeat rep trial temperature temp "
        "humidity ambient nominal tolerance cost price order uom row index unnamed record rate repair repaired"
    )
    SUMMARY = "mean average avg total median sum min max sd std stdev"
    TIME = (
        "time age hour hr cycle kilocycle megacycle kcycle mcycle day week month year date datetime timestamp minute "
        "mileage odometer runtime elapsed zeit datum stunden betriebsstunden tage zyklen heure jour tiempo fecha hora "
        "dia tempo tijd yr jahr monat uhrzeit odo smu smr дата время часы"
    )
    PLACE = "pos position location loc point site station side plant line cml tml messstelle repere"
    READING = (
        "reading wear measurement measured value level depth length thickness damage degradation crack increase loss "
        "size growth drift corrosion vibration messwert verschleiss wert usure mesure valeur desgaste lectura valor "
        "capacity soh tread износ dicke epaisseur espesor"
    )
    UNIT = (
        "unit specimen spec serial sn asset item sample component part device machine equipment tag subject "
        "pump motor bearing belt blade pipe valve engine turbine wheel tool battery cell vehicle tire tyre bridge "
        "einheit anlage probe unite unidad equipo truck pumpe pompe bomba bauteil seriennummer equipement activo"
    )


METERS = (
    "odometer odo meter hourmeter hubometer counter smu smr mileage kilometerstand zahlerstand kilometrage compteur "
    "kilometraje horometro"
)
# These say what they seem to only where nothing else in the heading does.
_WEAK = {
    Role.UNIT: "id no nr num number name",
    Role.TIME: "t h km mile",
    Role.READING: "y mm",
}
_SINCE_LAST = re.compile(r"since.?(last.?)?(insp|read|meas|visit|check|last$)", re.IGNORECASE)
_IN_SERVICE = re.compile(
    r"(date\W*)?(put.?)?in(to)?.?service(\W*(date|since|from))?|start.up date|.*(mise|puesta) en (servic|marcha).*",
    re.IGNORECASE,
)
# German joins its words, and the last one says what the whole is.
_LAST_WORD = re.compile(r"(?<=\w{3})(?:datum|jahr|dicke|grenze)\b")
_NUMBERED = re.compile(
    r"(?P<before>[^\W\d_]*)[ _=]*"
    r"(?P<number>\d(?:[\d.,]|[ '\u2019](?=\d{3}))*(?:[eE][-+]?\d+)?)"
    r"[ _]*(?P<after>[^\W\d_]*)"
)


@lru_cache(maxsize=4096)
def words_in(heading: str) -> frozenset[str]:
    """In lower case, without accents, and also without a plural s."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    plain = "".join(char for char in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(char))
    words = set(re.findall(r"[^\W\d_]+", plain) + _LAST_WORD.findall(plain))
    return frozenset(words | {word.removesuffix("s") for word in words if len(word) > 2})


def says(heading: str, words: str) -> bool:
    return not words_in(heading[:200]).isdisjoint(words.split())


def role_of(heading: str) -> Role | None:
    """A proposal, which the cells must confirm."""
    if says(heading, Role.TIME.value + " life"):
        if says(heading, "remaining left until interval previous") or _SINCE_LAST.search(heading[:200]):
            return Role.OTHER
        if says(heading, "since"):
            return Role.TIME
    if _IN_SERVICE.fullmatch(heading[:200]):
        return Role.INSTALLED
    if heading.lower() in ("changed", "new part", "erneuert", "cambiado"):  # and not "oil changed"
        return Role.REPLACED
    # A unit of measure in brackets comes second to the name: "Wear (mm per hour)" is a reading.
    for words in (words_in(re.sub(r"[(\[].*", "", heading[:200])), words_in(heading[:200])):
        roles = [role for role in Role if words & set(role.value.split())]
        if Role.SUMMARY in roles[:-1]:  # "total hours" and "max depth" are what they sum up
            roles.remove(Role.SUMMARY)
        if roles[:1] == [Role.REPLACED] and Role.READING in roles:  # "renewal thickness"
            return Role.LIMIT
        if roles[:1] == [Role.READING] and words & set(_WEAK[Role.UNIT].split()):  # "crack no"
            return Role.UNIT
        whole = words & words_in(heading[:200].lower()) | words & {"id", "no", "name", "number"}  # "SoH" has no hours
        if roles := roles or [role for role, weak in _WEAK.items() if whole & set(weak.split())]:
            return roles[0]
    return None


def may_name_time(heading: str) -> bool:
    """By words that count only where no other column is headed as the time."""
    words = "period fy temps laufzeit ciclo annee ano mois mes semaine semana woche"
    return says(heading, f"{words} {METERS}")


def names_a_date(heading: str) -> bool:
    return says(heading, "date datum fecha timestamp datetime дата")


def time_in(heading: str) -> str | None:
    """The time in a heading such as 250, 250 h, week 3 or 2024-01-31."""
    if is_date(heading):
        return heading
    if parts := _NUMBERED.fullmatch(heading):
        words = f"{parts['before']} {parts['after']}".strip()
        return parts["number"] if not words or role_of(words) is Role.TIME else None
    return None
