"""One connection: length-prefixed frames over a byte stream, opened by a hello."""

import logging
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol

from agentnet.wire.codec import LENGTH, ProtocolError, Vocabulary, framed, pack, unpack, validated
from agentnet.wire.identity import Key, Role
from agentnet.wire.versions import OLDEST_CLIENT_VERSION, VERSION, mismatch

MAX_GREETING_BYTES = 4096
_BULK_BYTES = 2**16
MAX_FRAME_BYTES = 256 * 2**20

log = logging.getLogger(__name__)

Purpose = Literal["agent", "client", "peer", "probe", "pulse"]
# For each purpose, the roles in which the caller and the callee act.
_ROLES: dict[Purpose, tuple[Role, Role]] = {
    "agent": ("agent", "registry"),
    "client": ("client", "registry"),
    "peer": ("agent", "agent"),
    "probe": ("registry", "agent"),
    "pulse": ("agent", "registry"),
}


class Hello(NamedTuple):
    """The caller's first frame."""

    purpose: Purpose
    session: str
    secret: str = ""  # admits a process to a local cluster
    resume: bool = False
    received: int = 0


class Welcome(NamedTuple):
    """The answer to a hello that is accepted."""

    received: int
    silence_seconds: float


class Refusal(NamedTuple):
    """Why a connection ended. It is also the last frame, where the other end should know."""

    reason: str
    kind: Literal["transient", "expired", "denied", "absent"] = "transient"  # absent: nothing listens there


_GREETINGS = Vocabulary({"hello": Hello, "welcome": Welcome, "refusal": Refusal})
GREETING_FRAME = tuple[int, str, Any]


def greeting(record: Hello | Welcome | Refusal, version: int = VERSION) -> bytes:
    """The first frame in each direction."""
    return framed(pack((version, _GREETINGS.names[type(record)], record)))


def read_greeting(frame: Any) -> Any:
    """The record in a first frame. Of an older version, only a client's hello or a refusal is taken."""
    version = version_of(frame)
    if not OLDEST_CLIENT_VERSION <= version <= VERSION:
        raise ProtocolError(mismatch(version))
    record = _GREETINGS.decode(*validated(GREETING_FRAME, frame, "greeting")[1:])
    is_client = isinstance(record, Hello) and record.purpose == "client"
    if version != VERSION and not is_client and not isinstance(record, Refusal):
        raise ProtocolError(mismatch(version))
    return record


def version_of(frame: Any) -> int:
    """The version is read before all else, since another version may differ in all else."""
    version = frame[0] if isinstance(frame, tuple) and frame else None
    return version if isinstance(version, int) and version.bit_length() < 32 else VERSION


class Pipe(Protocol):
    """An open byte stream."""

    local_host: str
    remote_host: str

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class Interference(Protocol):
    """Injected faults, which stand between a connection and its pipe."""

    def outgoing(self, frame: bytes, expendable: bool) -> None: ...

    def incoming(self, data: bytes) -> None: ...

    def tick(self) -> None: ...


class Connection:
    """The end that dials gives its `hello`, and may name the key that it expects to find."""

    def __init__(self, hello: Hello | None = None, expected_key: str | None = None) -> None:
        self.on_frame: Callable[[Any], None] = _ignore
        self.on_close: Callable[[Refusal], object] = _ignore
        self.on_bulk: Callable[[], object] = lambda: None  # many bytes of frames have been handled at once
        self.interference: Interference | None = None
        self.pipe: Pipe | None = None
        self.key: Key | None = None  # the other end's
        self.version = VERSION  # an older caller is answered in its own version
        self.established = False
        self.closed = False
        self.bytes_read = 0
        self.idle_seconds = 0.0
        self._hello, self._expected_key = hello, expected_key
        self._partial = bytearray()

    @property
    def key_name(self) -> str | None:
        return self.key.name if self.key else None

    @property
    def is_in_mid_frame(self) -> bool:
        return bool(self._partial)

    def opened(self, pipe: Pipe) -> None:
        self.pipe = pipe
        if self.closed:
            pipe.close()
        elif self._hello:
            # Before the hello, which holds secrets.
            if self._expected_key is not None and self.key_name != self._expected_key:
                self.refuse(f"expected the key {self._expected_key}, and found {self.key_name}")
            elif self.key and (objection := self.key.objection_to(_ROLES[self._hello.purpose][1])):
                self.refuse(objection)
            else:
                self.write(greeting(self._hello), expendable=False)

    def check_caller(self, hello: Hello) -> None:
        """Raise ProtocolError if the caller's key does not have the role for its purpose."""
        if self.key and (objection := self.key.objection_to(_ROLES[hello.purpose][0])):
            raise ProtocolError(objection)

    def write(self, frame: bytes, expendable: bool = True) -> None:
        if self.interference:
            self.interference.outgoing(frame, expendable)
        else:
            self.transmit(frame)

    def writer(self) -> Callable[[bytes], None]:
        """The shortest way to do what `write` does, for as long as this connection is open."""
        return self.pipe.write if self.pipe and not self.interference else self.write

    def transmit(self, data: bytes) -> None:
        if self.pipe and not self.closed:
            self.pipe.write(data)

    def received(self, data: bytes | bytearray, is_past_faults: bool = False) -> None:
        if self.interference and not is_past_faults:
            self.interference.incoming(bytes(data))
            return
        self.bytes_read += len(data)
        partial = self._partial
        if partial:
            partial += data
            data = partial
        start, size = 0, len(data)
        try:
            while size - start >= 4 and not self.closed:
                (length,) = LENGTH.unpack_from(data, start)
                if length > (MAX_FRAME_BYTES if self.established else MAX_GREETING_BYTES):
                    raise ProtocolError(f"a frame of {length} bytes is too large")
                end = start + 4 + length
                if end > size:
                    break
                self.on_frame(unpack(data[start + 4 : end]))
                start = end
        except ProtocolError as error:
            self.refuse(str(error))
        if data is partial:
            del partial[:start]
        elif start < size:
            partial += data[start:]
        if start > _BULK_BYTES:
            self.on_bulk()

    def refuse(self, reason: str, kind: Literal["transient", "expired", "denied"] = "denied") -> None:
        if kind == "denied" and self.pipe and not self.closed:
            log.warning("closed a connection with %s: %s", self.pipe.remote_host, reason)
        if not self.established:
            self.transmit(greeting(Refusal(reason, kind), self.version))
        self.close(Refusal(reason, kind))

    def close(self, why: Refusal | None = None) -> None:
        if not self.closed:
            self.closed = True
            if self.pipe:
                self.pipe.close()
            notify, self.on_close, self.on_frame = self.on_close, _ignore, _ignore
            notify(why or Refusal("the connection was closed"))


def _ignore(_: object) -> None:
    pass
