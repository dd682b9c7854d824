"""Messages name options as `--flags`. The page, and the files that it makes, call them by their labels."""

import re
from collections.abc import Iterator

from simcbm.api.options import PLAN_OPTIONS
from simcbm.formatting import flag

# Users' own text stands in quotation marks, and is passed over. An option's stand-in for its value goes with it.
_MENTION = re.compile(
    r"(?<!\w)'.*?'(?!\w)|(?:simcbm (?:fit|plan) )?(?<![\w-])--(?P<name>[a-z]+(?:-[a-z]+)*)(?: [A-Z][A-Z\d=]{2,}(?!\w))*"
)
_KEY = re.compile(r"(?<!\w)'.*?'(?!\w)|\b(?:maintenance|degradation|sudden_failure|system)\.(?P<key>[a-z]+_[a-z_]+)")


def label_of(name: str) -> str:
    return PLAN_OPTIONS[name].label or name.replace("_", " ").capitalize()


def parts_of(message: str) -> Iterator[tuple[str, str]]:
    """Its words, in runs: each with the name of the option that it stands for, or with ""."""
    start, message = 0, _KEY.sub(_key_in_words, message)
    for found in _MENTION.finditer(message):
        if (name := (found["name"] or "").replace("-", "_")) in PLAN_OPTIONS:
            yield message[start : found.start()], ""
            yield label_of(name), name
            start = found.end()
    yield message[start:], ""


def _key_in_words(found: re.Match[str]) -> str:
    if not (key := found["key"]):
        return found[0]
    return flag(key) if key in PLAN_OPTIONS else f"the scenario\u2019s {key.replace('_', ' ')}"


def options_in(message: str) -> list[str]:
    return list(dict.fromkeys(name for _, name in parts_of(message) if name))


def in_labels(message: str) -> str:
    return "".join(f"\u201c{words}\u201d" if name else words for words, name in parts_of(message))
