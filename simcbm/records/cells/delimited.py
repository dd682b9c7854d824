"""Text files: find the encoding and the separator, and split the lines into cells."""

import codecs
import csv
import io
import re
import statistics
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from simcbm.errors import InputError
from simcbm.records.cells.sheet import MAX_CELLS, Sheet, padded, require_within_limits
from simcbm.records.options import RecordOptions
from simcbm.records.remarks import Remarks, quoted

# Where two split the lines equally well, the earlier wins: the comma in "1;0,5" is a decimal mark.
_SEPARATORS = "\t;|, "
_SAMPLE_LINES, _SAMPLE_SIZE = 200, 1_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1252, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]


def read_text(content: bytes, options: RecordOptions, remarks: Remarks) -> list[Sheet]:
    _require_modest(content)
    text = _decode(content, options.encoding, remarks).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    text = text.replace("\ufeff", "").replace("\u200b", "")
    if control := re.search("[\0-\x08]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"this is not a workbook or Parquet, and row {line} holds the byte {ord(control[0])}, which is not "
            "text. Save it as CSV, or name its --encoding"
        )
    first_row = 1
    if declared := re.match(r'"?sep=([^"\n])"?\n', text):  # Excel's own way to name the separator
        separator, text, first_row = declared[1], text[declared.end() :], 2
    else:
        separator = _separator(text[:_SAMPLE_SIZE])
    require_within_limits(text.count("\n"), 1)

    rows: list[tuple[str, ...]] = []  # a million lists would keep the garbage collector busy
    try:
        for row in _rows(text, separator):
            rows.append(tuple(map(str.strip, row)))
            require_within_limits(len(rows), len(row))
    except csv.Error as error:
        raise InputError(
            f"row {len(rows) + first_row} cannot be split into cells ({error}). Look for a stray quotation mark"
        ) from None
    return [Sheet(padded(rows), separator, first_row)]


def _require_modest(content: bytes) -> None:
    """By counting bytes, since it takes far longer to split a vast file into cells than to refuse it."""
    if len(content) <= MAX_CELLS:
        return
    sample = content[:_SAMPLE_SIZE].decode(_evident_encoding(content) or "latin-1", errors="replace")
    separator, widths = _separator(sample := "\n".join(sample.splitlines())), list[int]()
    with suppress(csv.Error):
        widths.extend(map(len, _rows(sample, separator)))
    if widths:  # a cell may hold line breaks
        lines = max(content.count(b"\n"), content.count(b"\r"))
        require_within_limits(lines * len(widths) // (sample.count("\n") + 1), statistics.mode(widths))


def _separator(sample: str) -> str:
    return max(_SEPARATORS, key=lambda separator: _agreement(sample, separator))


def _rows(text: str, separator: str) -> Iterator[list[str]]:
    if separator == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    elif '" ' in text:
        text = re.sub(f'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    # Strict, because a quotation mark that never closes would swallow the rows after it.
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)


def _agreement(sample: str, separator: str) -> float:
    """How many lines this separator splits, with more credit for those that it splits alike."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in islice(filter(None, _rows(sample, separator)), _SAMPLE_LINES):
            widths[len(row)] += 1
    if widths.pop(1, 0) > 1 and separator == " " and widths.total() == 1:
        return 0  # one column, under a heading of several words
    score = widths.total() + max(widths.values(), default=0)
    # Commas and spaces also turn up within cells, so they must do clearly better than the rest.
    return score * {",": 0.7, " ": 0.4}.get(separator, 1.0)


def _decode(content: bytes, encoding: str | None, remarks: Remarks) -> str:
    chosen = encoding or _evident_encoding(content)
    try:
        return content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(f"--encoding {encoding}: there is no such encoding. Try utf-8, utf-16 or cp1252") from None
    except ValueError:
        if chosen:
            raise InputError(f"this is not {chosen} text. Save it as CSV in UTF-8, or name its --encoding") from None
    lenient = content.decode("utf-8", errors="replace")
    broken = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", errors="ignore")) > 4 * broken:
        row = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
        raise InputError(f"row {row} is not UTF-8, as the rest is. Retype its names, or give --encoding")
    guess = _code_page(content)
    text = content.decode(guess, errors="backslashreplace")
    example = next((cell for cell in re.split("[,;\t\r\n]", text[:_SAMPLE_SIZE]) if not cell.isascii()), "")
    remarks.note(f"The file is not UTF-8, so it was read as {guess}. If {quoted(example)} looks wrong, give --encoding")
    return text


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 else None


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    words = b" ".join(
        dict.fromkeys(word for word in re.split(rb"[,;\t\r\n]", content[:_SAMPLE_SIZE]) if not word.isascii())
    )
    # Western text has its accents one or two at a time, and too few of them for statistics to beat the usual page.
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x80-\xff][\x40-\xff]){3}", words):
        return "cp1252"
    # A short Russian word also makes two or three Korean signs, so where all the bytes are its letters it wins a tie.
    favourite = "" if re.search(rb"[\x80-\xbf]", words) else "cp1251"
    matches = from_bytes(words, cp_isolation=_CODE_PAGES)
    best = min(matches, key=lambda match: (match.chaos, -match.coherence, match.encoding != favourite), default=None)
    return best.encoding if best else "cp1252"
