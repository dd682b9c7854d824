"""Commands that we print, quoted so that they can be pasted into the user's shell."""

import os
import re
import shlex
import sys
from collections.abc import Iterable
from typing import Literal, TypeAlias

Shell: TypeAlias = Literal["posix", "powershell", "cmd"]
# Both of Windows' shells leave these alone. PowerShell would read 1e3, 1kb and 010 as numbers, and pass those on.
_PLAIN = re.compile(r"--?[a-z][a-z-]*|-?(0|[1-9]\d*)(\.\d+)?|\d+-[\d-]+|(?![\d-])[\w./\\:=-]+", re.ASCII)


def users_shell() -> Shell:
    """cmd sets PROMPT for the programs that it starts, and Git's bash sets MSYSTEM."""
    if sys.platform != "win32" or "MSYSTEM" in os.environ:
        return "posix"
    return "cmd" if "PROMPT" in os.environ else "powershell"


def command_for(words: Iterable[str], shell: Shell | None = None) -> str:
    shell = shell or users_shell()
    if shell == "posix":
        return shlex.join(words)
    return " ".join(word if _PLAIN.fullmatch(word) else _quoted(word, shell) for word in words)


def _quoted(word: str, shell: Shell) -> str:
    if word and not re.search(r'["$`%\u201c-\u201e]|\\$', word):
        return f'"{word}"'  # which suits both, in case the shell was mistaken
    if shell == "powershell":
        return "'" + re.sub(r"['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
    # Backslashes before a quotation mark are halved. A percent sign can be escaped only outside the marks.
    pieces = (re.sub(r'(\\+)("|$)', r"\1\1\2", piece).replace('"', '""') for piece in word.split("%"))
    return "^%".join(f'"{piece}"' for piece in pieces)
