"""The one place where a file becomes text: opened, decompressed and decoded."""

import codecs
import gc
import io
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import BinaryIO, TypeAlias

from agentnet.protocols.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20

_COMPRESSIONS = {b"\xfd7zXZ": "lzma", b"\x5d\x00\x00": "lzma", b"\x1f\x8b": "gzip", b"BZh": "bz2"}
_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
# A byte of an unknown code page becomes a private-use character: harmless in a comment, refused in a name.
_STAND_INS = {0xDC00 + byte: 0xF700 + byte for byte in range(0x80, 0x100)}
_STAND_IN = re.compile(r"[\uf780-\uf7ff]|\\uf7[89a-f][0-9a-f]")


class LineError(InputError):
    """A mistake whose line is known."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(line, str(cause))
        self.line = line

    def __str__(self) -> str:
        return str(self.args[1])


@contextmanager
def at_line(line: int) -> Iterator[None]:
    """Give this line to a mistake that has none yet."""
    try:
        yield
    except InputError as error:
        raise error if isinstance(error, LineError) else LineError(line, error) from None


@contextmanager
def collector_paused() -> Iterator[None]:
    """A file makes many small objects and little garbage: collections would only walk them repeatedly."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class Source:
    """A file's text. With `written`, that is the text, and `path` only names it."""

    def __init__(self, path: PathLike, written: str | None = None, normalise: bool = True) -> None:
        self.name = "standard input" if path == "-" else os.fspath(path)
        self.text = ""
        self._undecoded = False
        with self.blamed():
            text = (written or self._decode(read_bytes(path))).lstrip("\ufeff").rstrip("\x1a")
            if "\r" in text:
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            # Editors store an accented letter in two ways that look alike, and a file may hold both.
            self.text = unicodedata.normalize("NFC", text) if normalise else text
            if "\0" in text:
                raise InputError("this is not a text file")
            if not text or text.isspace():
                raise InputError("the file is empty")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name the file, and the line where it is known, in any mistake."""
        try:
            yield
        except MemoryError:
            raise InputError(f"{self.name}: there is not enough memory to read it") from None
        except InputError as error:
            error = self._code_page_error([str(error)]) or error
            place = f", line {error.line}" if isinstance(error, LineError) else ""
            raise InputError(f"{self.name}{place}: {error}") from None

    def require_decoded(self, words: Iterable[object]) -> None:
        """Refuse names and values that hold bytes of an unknown code page."""
        if error := self._code_page_error(words):
            raise error

    def _code_page_error(self, words: Iterable[object]) -> InputError | None:
        for word in map(str, words if self._undecoded else ()):
            if _STAND_IN.search(word):
                found = re.search(re.escape(word), self.text) or _STAND_IN.search(self.text)
                line = self.text.count("\n", 0, found.start() if found else 0) + 1
                return LineError(
                    line, "this is not UTF-8, and its code page is unknown; save the file as UTF-8"
                )
        return None

    def _decode(self, data: bytes) -> str:
        encoding = marked_encoding(data)
        try:
            return data.decode(encoding or "utf-8")
        except (LookupError, UnicodeError):
            if encoding:
                raise InputError(
                    f"it is marked as {encoding}, but cannot be read so; save it as UTF-8"
                ) from None
        self._undecoded = True
        return data.decode(errors="surrogateescape").translate(_STAND_INS)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file shows or declares, unless it is UTF-8."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1 and data[2:4].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    declared = _DECLARATION.match(data)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def read_bytes(path: PathLike) -> bytes:
    try:
        if path == "-":
            data = _bounded(sys.stdin.buffer)
        else:
            with open(path, "rb") as file:
                data = _bounded(file)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    for magic, archive in _ARCHIVES.items():
        if data.startswith(magic):
            raise InputError(
                f"this is a {archive} archive; unpack it first (gzip, bzip2, xz and lzma are read)"
            )
    for magic, name in _COMPRESSIONS.items():
        if data.startswith(magic):
            module = import_module(name)
            try:
                return _bounded(module.open(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
                raise InputError(f"the compressed data is damaged or cut short ({error})") from None
    return data


def _bounded(file: BinaryIO) -> bytes:
    chunks: list[bytes] = []
    while chunk := file.read(2**20):
        chunks.append(chunk)
        if len(chunks) > MAX_FILE_BYTES // 2**20:
            raise InputError(f"too large: the limit is {MAX_FILE_BYTES // 2**20} MiB, after decompression")
    return b"".join(chunks)
