"""CSV, in the encodings and with the delimiters that spreadsheets use."""

import csv
import io
import re
import warnings
from collections.abc import Callable

from agentnet.data.tables.grid import Cell, Line, tidy
from agentnet.formats.source import marked_encoding, read_bytes
from agentnet.protocols.errors import InputError

_DELIMITERS = "\t;,|"  # a tie goes to the earlier, since commas are common within cells
_SAMPLE_LETTERS = 100_000
_DECLARATION = re.compile(r"""(?i)"?sep=(\\t|[^"\n])"?[\t;,]*\n""")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_REMEDY = "save it as CSV UTF-8, or give its encoding"


def read_delimited(path: str, encoding: str | None, is_header: Callable[[list[Cell]], bool]) -> list[Line]:
    text = re.sub(r"\r+\n|\r", "\n", _decoded(path, encoding)).lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError(f"{path}: this is neither CSV nor XLSX")
    if declared := _DECLARATION.match(text):
        return _lines(path, text[declared.end() - 1 :], declared[1].replace("\\t", "\t"))
    return _lines(path, text, _delimiter(text[:_SAMPLE_LETTERS], is_header))


def _decoded(path: str, encoding: str | None) -> str:
    try:
        data = read_bytes(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: this workbook is an old .xls or has a password; save it as plain .xlsx")
    stated = "utf-8" if data.startswith(b"\xef\xbb\xbf") else marked_encoding(data) or encoding
    try:
        return data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"{path}: unknown encoding {stated!r}") from None
    except UnicodeDecodeError as error:
        line = len(data[: error.start + 1].splitlines())
    # Nothing in a file tells one code page from another, so the reader is shown what the guess gives.
    text = data.decode("cp1252", "replace")
    if stated or "\ufffd" in text:
        raise InputError(f"{path}, line {line}: this is not {stated or 'UTF-8'}; {_REMEDY}")
    word = next(word for word in re.split(r"[ \t\r\n,;|]", text) if not word.isascii())
    cause = f"this is not UTF-8, and was read as Windows-1252; if {word[:40]!r} is wrong, {_REMEDY}"
    warnings.warn(f"{path}, line {line}: {cause}", stacklevel=1)
    return text


def _delimiter(sample: str, is_header: Callable[[list[Cell]], bool]) -> str:
    """The one that stands in the most lines, among those that give the header."""
    lines = re.sub(r'"[^"]*"', "", sample).split("\n")
    ranked = sorted(_DELIMITERS, key=lambda delimiter: -sum(delimiter in line for line in lines))
    for delimiter in ranked:
        rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        if any(is_header([Cell(tidy(text)) for text in row]) for row in rows):
            return delimiter
    return ranked[0]


def _lines(path: str, text: str, delimiter: str) -> list[Line]:
    text = re.sub(rf'(?<!")" +(?={re.escape(delimiter)}|\n|$)', '"', text)  # strict allows no space there
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
    )
    lines, number = [], 1
    try:
        for row in reader:
            line = Line(f"{path}, line {number}", [Cell(tidy(cell)) for cell in row])
            # Two stray quotes, such as ditto marks, make one cell of all that lies between them.
            if any("\n" in cell and cell.count(delimiter) >= max(len(row) - 1, 2) for cell in row):
                cause = f"a quoted cell runs on to line {reader.line_num}, and seems to hold a whole row"
                warnings.warn(f"{line.place}: {cause}; is a quote out of place?", stacklevel=1)
            if line.filled:
                lines.append(line)
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {number}: a quote is not closed at its cell's end ({error})"
        ) from None
    return lines
