"""A CP-SAT model as a message of protocol buffers, which OR-Tools has found valid."""

from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from agentnet.formats.source import LineError
from agentnet.protocols.errors import InputError
from agentnet.system.platforms import GET_OR_TOOLS

_OTHER_VERSION = "it may be damaged, or from another version of OR-Tools; write it again with export_to_file"


def of_bytes(data: bytes) -> Any:
    model = _empty()
    try:
        model.ParseFromString(data)
    except (_module("google.protobuf.message").DecodeError, UnicodeError):
        raise InputError(f"this is not a binary CP-SAT model; {_OTHER_VERSION}") from None
    size = model.ByteSize()
    model.DiscardUnknownFields()
    if model.ByteSize() != size:
        raise InputError(f"it holds more than this OR-Tools knows of a CP-SAT model; {_OTHER_VERSION}")
    return _checked(model)


def of_text(text: str) -> Any:
    model, text_format = _empty(), _module("google.protobuf.text_format")
    try:
        text_format.Parse(text, model)
    except text_format.ParseError as error:
        cause = f"this is not a CP-SAT model ({str(error).partition(' : ')[2][:200]}); {_OTHER_VERSION}"
        raise LineError(error.GetLine() or 1, cause) from None
    return _checked(model)


def of_object(source: Any) -> Any:
    model = getattr(source, "proto", source)
    if hasattr(model, "SerializeToString"):
        return _checked(model)
    # From 9.15 the message lives in C++, and only a file brings it out quickly.
    with TemporaryDirectory() as folder:
        path = Path(folder, "model.pb")
        if not _helper().CpSatHelper.write_model_to_file(model, str(path)):
            raise InputError(f"cannot write a temporary copy of the CP-SAT model in {folder}")
        return of_bytes(path.read_bytes())


def _checked(model: Any) -> Any:
    if not model.variables:
        raise InputError("the model has no variables")
    helper, native = _helper(), model
    if hasattr(helper, "CpModelProto"):
        native = helper.CpModelProto()
        if not native.parse_text_format(str(model)):
            raise InputError(f"OR-Tools cannot read it; {_OTHER_VERSION}")
    if fault := helper.CpSatHelper.validate_model(native):
        raise InputError(f"CP-SAT itself refuses this model: {' '.join(fault.split())[:300]}")
    return model


def _empty() -> Any:
    return _module("ortools.sat.cp_model_pb2").CpModelProto()


def _helper() -> Any:
    return _module("ortools.sat.python.cp_model_helper")


def _module(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"a CP-SAT model needs OR-Tools; {GET_OR_TOOLS}") from None
