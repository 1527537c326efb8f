"""A reliable link between two nodes. It outlives its connections: the end that dialled dials again.

Every message passes through here, yet it is not compiled: mypyc gains little, would be needed by every
installation from source, and would check the types of what a plug-in passes.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from pydantic import ValidationError

from agentnet.wire import approval, control, membership
from agentnet.wire.address import Address
from agentnet.wire.channel import Channel
from agentnet.wire.codec import (
    LENGTH,
    ProtocolError,
    Vocabulary,
    framed,
    malformed,
    packer,
    validated,
    validator,
)
from agentnet.wire.connection import (
    MAX_FRAME_BYTES,
    Connection,
    Hello,
    Interference,
    Refusal,
    Welcome,
    greeting,
    read_greeting,
)
from agentnet.wire.versions import VERSION, as_version
from agentnet.wire.world import World

SILENCE_SECONDS = 5.0
_HEARTBEATS_PER_LIMIT = 10
_REDIAL_SHARE = 0.6  # of the silence limit: a fresh connection beats waiting for TCP's own back-off
_MAX_RETRY_SECONDS = 0.5
_MAX_VIOLATIONS = 3
_FELL_SILENT, _RESET = Refusal("the connection fell silent"), Refusal("the connection was reset")
_BULK_BYTES = 2**16  # so much in one tick is acknowledged at once, or the sender would pause

CONTROL = Vocabulary(
    {record.__name__.lower(): record for record in (*membership.RECORDS, *control.RECORDS, *approval.RECORDS)}
)
_check_frame = validator(tuple[int, int, str, Any])


class Ack(NamedTuple):
    """The one frame with no number: a heartbeat, an acknowledgement and a request to resend."""

    sent: int
    missing: tuple[int, ...]


class Link:
    """Delivers records once and in order, over whichever connection it has at the time."""

    packs_sparsely = False  # a client of an earlier version could not read that

    def __init__(self, deliver: Callable[[Any], None], silence_limit: float = SILENCE_SECONDS) -> None:
        self.deliver = deliver
        self.on_mended: Callable[[str, str], object] = lambda event, action: None
        self.on_lost: Callable[[], object] = lambda: None  # a connection ended, and not by this end
        self.interfere: Callable[[Connection], Interference | None] = lambda connection: None
        self.silence_limit = silence_limit
        self.silent_seconds = 0.0
        self.version = VERSION
        self.channel = Channel()
        self.connection: Connection | None = None
        self.has_connected = False
        self.closed = False
        self.is_quiet = False  # then it has no heartbeat, and speaks only while an end expects an answer
        self._pack = packer(self.packs_sparsely)
        self._write: Callable[[bytes], None] | None = None
        self._told, self._is_pinged = 0, False
        self._mended: set[str] = set()
        self.violations = 0
        self._bytes_seen = 0
        self._unsaid_seconds = 0.0
        self._loses_frames = False  # then a lost last frame must not wait for the heartbeat

    @property
    def is_silent(self) -> bool:
        return self.silent_seconds > self.silence_limit or self.violations >= _MAX_VIOLATIONS

    @property
    def expects_answer(self) -> bool:
        """Whether silence counts."""
        return True

    def send(self, message: Any) -> int:
        """Send a control record, now or once there is a connection. Returns its size."""
        fields = message if self.version == VERSION else as_version(message, self.version)
        return self.send_fields(CONTROL.names[type(message)], fields)

    def send_fields(self, name: str, fields: tuple[Any, ...]) -> int:
        """Like `send`, for mail: making a record of it would take as long as encoding it."""
        channel = self.channel
        payload = self._pack((channel.sent + 1, channel.received, name, fields))
        size = len(payload)
        if size > _BULK_BYTES:
            self._pack = packer(self.packs_sparsely)  # its buffer never shrinks
        if size > MAX_FRAME_BYTES:
            raise OverflowError(f"a message of {size >> 20} MB passes the limit of {MAX_FRAME_BYTES >> 20}")
        frame = LENGTH.pack(size) + payload
        size += 4
        channel.sent += 1
        channel.unacknowledged.append(frame)
        channel.backlog_bytes += size
        self._unsaid_seconds = 0.0
        if self._write:
            self._write(frame)
        return size

    def admit(self, connection: Connection, hello: Hello) -> None:
        """Take up a connection that the other end dialled."""
        connection.interference = self.interfere(connection)
        self.channel.acknowledge(hello.received)
        self.version = connection.version
        welcome = Welcome(self.channel.received, self.silence_limit)
        connection.write(greeting(welcome, self.version), expendable=False)
        self._attach(connection)

    def tick(self, seconds: float) -> None:
        expects_answer = self.expects_answer
        self.silent_seconds = self.silent_seconds + seconds if expects_answer else 0.0
        self._mended.clear()
        connection, channel = self.connection, self.channel
        if not connection:
            return
        if connection.interference:
            connection.interference.tick()
        connection.idle_seconds += seconds
        # Bytes count, not frames: a large frame on a slow line is no silence.
        fresh_bytes, self._bytes_seen = connection.bytes_read - self._bytes_seen, connection.bytes_read
        if fresh_bytes or not expects_answer:
            self.silent_seconds = connection.idle_seconds = 0.0
        self._unsaid_seconds += seconds
        is_awaited = self._is_pinged or self._told != channel.received or connection.is_in_mid_frame
        if connection.idle_seconds > self.silence_limit * _REDIAL_SHARE:
            connection.close(_FELL_SILENT)
        elif (
            (
                self._unsaid_seconds * _HEARTBEATS_PER_LIMIT >= self.silence_limit
                and (expects_answer or is_awaited)
            )
            or fresh_bytes > _BULK_BYTES
            or channel.announced > channel.received
            or (self._loses_frames and channel.unacknowledged and expects_answer)
        ):
            self._acknowledge(channel.missing())

    def replace_backlog(self, filler: Any) -> None:
        """Put a small record in place of each that is not acknowledged yet, keeping its number."""
        channel, name = self.channel, CONTROL.names[type(filler)]
        numbers = range(channel.acknowledged + 1, channel.sent + 1)
        channel.replace([framed(self._pack((number, channel.received, name, filler))) for number in numbers])

    def reset(self) -> None:
        if self.connection:
            self.connection.close(_RESET)

    def close(self) -> None:
        self.closed = True
        self.reset()

    def _attach(self, connection: Connection) -> None:
        if self.connection:
            self.connection.on_close = lambda why: None
            self.connection.close()
        self.connection, self._write, self._bytes_seen = (
            connection,
            connection.writer(),
            connection.bytes_read,
        )
        connection.established, connection.idle_seconds = True, 0.0
        connection.on_frame, connection.on_close = self._frame, self._detach
        connection.on_bulk = lambda: self._acknowledge(())  # the next tick would leave a fast sender waiting
        for frame in list(self.channel.unacknowledged):
            connection.write(frame)
        if self.has_connected:
            self._mend("connection lost", "re-established")
        self.has_connected = True

    def _detach(self, why: Refusal) -> None:
        self.connection = self._write = None
        self.violations += why.kind == "denied"
        if why is not _FELL_SILENT and why is not _RESET:
            self.on_lost()

    def _frame(self, frame: Any) -> None:
        try:
            number, acknowledged, name, fields = _check_frame(frame, strict=True)
        except ValidationError as error:
            raise malformed("frame", error) from None
        channel = self.channel
        if acknowledged > channel.acknowledged:
            channel.acknowledge(acknowledged)
        announced = channel.announced
        if number == 0:
            self._is_pinged |= name == "ping"
            self._hear(validated(Ack, fields, "`ack` frame"))
        elif number == announced + 1 == channel.received + 1:  # the usual case: no gap to look for
            message = CONTROL.decode(name, fields)
            channel.received = channel.announced = number
            self.deliver(message)
            return
        elif channel.is_repeat(number):
            self._mend("frames repeated", "discarded")
        else:
            for message in channel.arrive(number, CONTROL.decode(name, fields)):
                if not self.closed:
                    self.deliver(message)
        if channel.announced > channel.received and (missing := channel.missing(after=announced)):
            self._mend("frames lost", "sent again")
            self._acknowledge(missing)

    def _hear(self, ack: Ack) -> None:
        self.channel.announced = max(self.channel.announced, ack.sent)
        self._loses_frames |= bool(ack.missing)
        for frame in self.channel.kept(ack.missing):
            if self.connection:
                self.connection.write(frame)

    def _acknowledge(self, missing: tuple[int, ...]) -> None:
        channel = self.channel
        self._unsaid_seconds, self._told, self._is_pinged = 0.0, channel.received, False
        name = "ping" if self.is_quiet and self.expects_answer else "ack"
        if self.connection:
            self.connection.write(framed(self._pack((0, channel.received, name, Ack(channel.sent, missing)))))

    def _mend(self, event: str, action: str) -> None:
        # Once a tick at most, or the reports of lost frames would themselves fill the link.
        if event not in self._mended:
            self._mended.add(event)
            self.on_mended(event, action)


class Dialer(Link):
    """The end of a link that makes the connections: to `address`, or else as `connect` does."""

    def __init__(
        self,
        world: World,
        address: Address | None,
        hello: Hello,
        deliver: Callable[[Any], None],
        silence_limit: float = SILENCE_SECONDS,
    ) -> None:
        super().__init__(deliver, silence_limit)
        self.hello = hello
        self.connect: Callable[[Connection], None] = (
            partial(world.dial, address) if address else Connection.close
        )
        self.on_first_welcome: Callable[[], None] = lambda: None
        self.on_refusal: Callable[[Refusal], None] = lambda why: None
        self.expected_key: str | None = None
        self.last_failure = "no answer"
        self._world = world
        self.attempt: Connection | None = None
        self._retry_seconds = 0.0

    def dial(self) -> None:
        if self.closed:
            return
        hello = self.hello._replace(resume=self.has_connected, received=self.channel.received)
        attempt = self.attempt = Connection(hello, self.expected_key)
        attempt.interference = self.interfere(attempt)
        attempt.on_frame, attempt.on_close = lambda frame: self._answered(attempt, frame), self._failed
        self.connect(attempt)

    def tick(self, seconds: float) -> None:
        super().tick(seconds)
        if attempt := self.attempt:
            attempt.idle_seconds += seconds
            if attempt.interference:
                attempt.interference.tick()
            if attempt.idle_seconds > self.silence_limit:
                attempt.close(Refusal("no answer"))

    def close(self) -> None:
        super().close()
        if self.attempt:
            self.attempt.close()

    def _answered(self, attempt: Connection, frame: Any) -> None:
        answer = read_greeting(frame)
        if isinstance(answer, Refusal):
            attempt.close(answer)
        elif not isinstance(answer, Welcome) or not answer.silence_seconds > 0:
            raise ProtocolError("expected a welcome")
        else:
            self.channel.acknowledge(answer.received)
            first, self.attempt, self._retry_seconds = not self.has_connected, None, 0.0
            if not self.is_quiet:  # or a line that carries greetings and no mail would never be noticed
                self.silence_limit, self.silent_seconds = answer.silence_seconds, 0.0
            self._attach(attempt)
            if first:
                self.on_first_welcome()

    def _failed(self, why: Refusal) -> None:
        self.attempt, self.last_failure = None, why.reason
        if not self.closed:
            self.on_refusal(why)
            self._redial()

    def _detach(self, why: Refusal) -> None:
        super()._detach(why)
        self.last_failure = why.reason
        self._redial()

    def _redial(self) -> None:
        self._retry_seconds = min(2 * self._retry_seconds + 0.01, _MAX_RETRY_SECONDS)
        if not self.closed:
            self._world.later(self._retry_seconds, self.dial)
