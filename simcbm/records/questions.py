"""Where a file could mean several things, the user is asked. Each answer is tried on the file before it is offered."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from simcbm.errors import InputError
from simcbm.formatting import flag
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import quoted

_MOST_OFFERED, _MOST_TRIED, _MOST_IN_A_ROW = 6, 12, 5
_PLAIN = ("layout", "date_order", "decimal")


@dataclass(frozen=True)
class Answer:
    options: Mapping[str, Any]
    """Fields of `RecordOptions`, with their values."""
    when: str = ""
    """Such as "if each row is a life"."""

    def given(self, options: RecordOptions) -> RecordOptions:
        """What was ignored stays ignored, and what was filtered stays filtered."""
        kept = {"ignore": (*options.ignore, *self.options.get("ignore", ()))}
        return replace(options, **{**self.options, **kept, "where": {**options.where, **self.options.get("where", {})}})

    @property
    def flags(self) -> str:
        words = []
        for name, given in self.options.items():
            if isinstance(given, Mapping):
                given = tuple(f"{column}={value}" for column, values in given.items() for value in values)
            for value in given if isinstance(given, tuple) else (given,):
                words.append(
                    flag(name) if value is True else f"{flag(name)} {value if name in _PLAIN else quoted(value)}"
                )
        return " ".join(words)

    def __str__(self) -> str:
        return f"{self.flags} {self.when}".strip()


class Question(InputError):
    """`answers` have the likeliest first. `otherwise` is a sentence of advice that no option can stand for."""

    def __init__(self, doubt: str, answers: Sequence[Answer] = (), otherwise: str = "") -> None:
        self.doubt, self.answers, self.otherwise = doubt, tuple(answers), otherwise
        between = "; or " if any(answer.when for answer in answers) else " or "
        offer = f"Give {between.join(map(str, answers))}" if answers else ""
        super().__init__(". ".join(filter(None, (doubt, offer, otherwise))))


def with_answers_tried(question: Question, options: RecordOptions, read: Callable[[RecordOptions], object]) -> Question:
    """The question with the answers that work. Where none does, what stops the likeliest is the real fault."""

    def fault(answer: Answer, before: RecordOptions, depth: int) -> InputError | None:
        """An answer that leads to another question works if one of that question's answers does."""
        after = answer.given(before)
        try:
            read(after)
        except Question as further:
            if depth == _MOST_IN_A_ROW or after == before:
                return further
            first = None
            for each in further.answers[:_MOST_TRIED]:
                if (found := fault(each, after, depth + 1)) is None:
                    return None
                first = first or found
            return first or further
        except InputError as error:
            return error
        return None

    working: list[Answer] = []
    faults = []
    for answer in question.answers[:_MOST_TRIED]:
        if found := fault(answer, options, 1):
            faults.append(f"With {answer.flags}: {found.doubt if isinstance(found, Question) else found}")
        else:
            working.append(answer)
        if len(working) == _MOST_OFFERED:
            break
    otherwise = question.otherwise if working or not faults else faults[0]
    return Question(question.doubt, working, otherwise)
