"""The models that parties already have: LP, MPS and CP-SAT. Only reading one imports its solver."""

import os
import re
from pathlib import Path

from agentnet.formats.models import mistaken
from agentnet.formats.source import Source, collector_paused, read_bytes
from agentnet.protocols.errors import InputError
from agentnet.protocols.model.problem import Problem
from agentnet.protocols.model.validate import checked_name

__all__ = ["MODEL_SUFFIXES", "read_model"]

_FORMATS = {
    ".lp": mistaken.LP,
    ".mps": mistaken.MPS,
    ".pb": mistaken.CP_SAT_BINARY,
    ".pb.txt": mistaken.CP_SAT_TEXT,
    ".pbtxt": mistaken.CP_SAT_TEXT,
    ".textproto": mistaken.CP_SAT_TEXT,
}
MODEL_SUFFIXES = tuple(_FORMATS)  # in any letter case, and before the ending of a compression
_COMPRESSION = re.compile(r"\.(gz|bz2|xz|lzma)$")


def read_model(source: object, party: str) -> Problem:
    """Read a model's file, or a CP-SAT `CpModel` or its proto. The party owns all of it.

    Its variables are called `PARTY.NAME`. Raises InputError for whatever cannot be read faithfully.
    """
    party = checked_name(party)
    with collector_paused():
        if not isinstance(source, str | os.PathLike):
            return _from_object(source, party)
        path = Path(source)
        name = _COMPRESSION.sub("", path.name.lower())
        # CP-SAT writes text to any file whose name ends so.
        endings = _FORMATS | {".txt": mistaken.CP_SAT_TEXT}
        form = next((form for ending, form in endings.items() if name.endswith(ending)), None)
        mistaken.require_file(path)
        try:
            if form is None:
                raise InputError(f"{path}: {mistaken.by_ending(name, MODEL_SUFFIXES)}")
            return _from_file(path, form, party)
        except InputError:
            if actual := mistaken.by_content(path, form):
                raise InputError(f"{path}: {actual}") from None
            raise


def _from_object(source: object, party: str) -> Problem:
    from agentnet.formats.models.cpsat import proto, reader

    if not any(kind.__name__ in ("CpModel", "CpModelProto") for kind in type(source).__mro__):
        raise InputError(mistaken.by_type(source))
    return reader.as_problem(proto.of_object(source), party, "")


def _from_file(path: Path, form: str, party: str) -> Problem:
    from agentnet.formats.models import linear, lp, mps
    from agentnet.formats.models.cpsat import proto, reader

    if form == mistaken.CP_SAT_BINARY:
        try:
            return reader.as_problem(proto.of_bytes(read_bytes(path)), party, str(path))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    source = Source(path)
    with source.blamed():
        if form == mistaken.CP_SAT_TEXT:
            problem = reader.as_problem(proto.of_text(source.text), party, source.name)
        else:
            model = (lp if form == mistaken.LP else mps).read(source.text)
            problem = linear.as_problem(model, party, source.name)
        source.require_decoded(problem.variables)
    return problem
