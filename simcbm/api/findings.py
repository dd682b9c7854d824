"""Records of found and not found, where no scenario says that they are that."""

from contextlib import suppress
from dataclasses import replace

from simcbm.api.records import open_records
from simcbm.errors import InputError, Notice
from simcbm.fitting.grades.findings import ASK_FOR_PF
from simcbm.formatting import flag
from simcbm.models.sensors.findings import ANSWERS, finding_in
from simcbm.records.history import Records
from simcbm.records.options import RecordOptions
from simcbm.records.questions import Question
from simcbm.records.reading import RecordSource
from simcbm.records.scale import Scale

_FINDINGS = Scale(ANSWERS, 0, finding_in, findings=True)


def open_findings(source: RecordSource, options: RecordOptions) -> Records:
    for name in ("grades", "grade_order", "ran_to_failure", "channels"):
        if getattr(options, name):
            option = "a second --reading" if name == "channels" else flag(name)
            raise InputError(f"--pf-interval is for found and not found, and {option} is not. Leave one of them out")
    records = open_records(source, replace(options, scale=options.scale or _FINDINGS))
    if not (records.scale and records.scale.findings):
        raise InputError(f"--pf-interval is for found and not found, which {records.origin} does not hold")
    return records


def open_other_records(source: RecordSource, options: RecordOptions) -> Records:
    """With a word on what findings need, where these look like them."""
    try:
        records = open_records(source, options)
    except InputError as error:
        found = None
        with suppress(InputError):
            found = open_findings(source, options)
        if found and any(life.age.size > 1 for life in found.lives):
            question = f"does '{found.reading_name}' say found or not found? {ASK_FOR_PF}"
            if isinstance(error, Question) and (
                len(found.lives) == 1 or any("failed" in answer.options for answer in error.answers)
            ):
                raise Question(error.doubt, error.answers, f"Or {question}") from None
            raise InputError(f"{found.origin}: {question}") from None
        raise
    readings = {value for life in records.lives for value in life.reading[:100].tolist()}
    if readings == {0, 1} and not records.scale:
        doubt = Notice(
            "readings-may-be-findings",
            f"every reading is 0 or 1, and they were taken as measurements. Are they findings? {ASK_FOR_PF}",
        )
        return replace(records, warnings=[*records.warnings, doubt])
    return records
