"""The one link between two agents. It lasts while both are members, whatever its connections do.

Only the agent whose name sorts first dials, so a pair never has two connections. The other has the registry
pass on a `call` when it needs one. Neither end says anything unless it has mail or waits for an
acknowledgement, so a link costs nothing between runs.
"""

from collections.abc import Callable
from typing import Any, Literal

from pydantic import ValidationError

from agentnet.wire.codec import ProtocolError, validator
from agentnet.wire.connection import Connection, Hello, Refusal
from agentnet.wire.control import Envelope, Mail
from agentnet.wire.link import Dialer
from agentnet.wire.world import World

_CALLS_PER_LIMIT = 5
_BULK_BYTES = 2**16

_check_mail_frame = validator(tuple[int, int, Literal["mail"], tuple[str, tuple[Envelope, ...]]])


class PeerLink(Dialer):
    """`hello` gives the greeting for a run that both ends are in, or None if there is no such run."""

    packs_sparsely = True

    def __init__(
        self,
        world: World,
        hello: Callable[[], Hello | None],
        silence_limit: float,
        connect: Callable[[Connection], None] | None,
        call: Callable[[], object],
    ) -> None:
        super().__init__(world, None, Hello("peer", ""), self._take, silence_limit)
        self._hello_now, self._call, self.dials = hello, call, connect is not None
        if connect:
            self.connect = connect
        self.is_quiet = True
        self.inboxes: dict[str, Callable[[tuple[Envelope, ...]], None]] = {}  # by run
        self._heard = 0  # the latest acknowledgement in mail, which the channel is told of once a tick
        self.unused_seconds = 0.0
        self._settled = 0  # frames up to this number belong to runs that are over
        self._is_called = False
        self._uncalled_seconds = silence_limit

    @property
    def expects_answer(self) -> bool:
        return self._is_called or self.channel.sent > max(self.channel.acknowledged, self._settled)

    def dial(self) -> None:
        """See to it that there will be a connection, if a run needs one."""
        if self.connection or self.attempt or self.closed or not (hello := self._hello_now()):
            return
        if self.dials:
            self.hello = hello
            super().dial()
        elif self._uncalled_seconds * _CALLS_PER_LIMIT >= self.silence_limit:
            self._uncalled_seconds = 0.0
            self._call()

    def called(self) -> None:
        """The other end has mail and no connection. If this end has one, it is either new or dead."""
        self._is_called = True
        self.dial()

    def tick(self, seconds: float) -> None:
        if not self.inboxes and not self.attempt and self._has_nothing_to_do():
            return  # an agent may hold hundreds of such links
        self.channel.acknowledge(self._heard)
        super().tick(seconds)
        self._uncalled_seconds += seconds
        if self.connection:
            self._is_called &= self.silent_seconds > 0
        elif self.expects_answer and not self.dials:
            self.dial()

    def rest(self) -> None:
        """The last run that both ends were in is over, so nobody waits for its mail any more."""
        self.channel.acknowledge(self._heard)
        self._settled, self._is_called = self.channel.sent, False
        self._uncalled_seconds = self.silence_limit
        self.unused_seconds = self.silent_seconds = 0.0
        self.violations = 0
        if self.channel.backlog_bytes > _BULK_BYTES:
            self.replace_backlog(Mail("", ()))
            self.reset()
        self.has_connected = bool(self.connection)

    def _has_nothing_to_do(self) -> bool:
        connection = self.connection
        return not connection or (
            connection.bytes_read == self._bytes_seen
            and self._told == self.channel.received
            and not (self._is_pinged or connection.interference)
        )

    def _frame(self, frame: Any) -> None:
        """Nearly every frame is the next mail in order. That is checked in one step, and handed on."""
        try:
            number, acknowledged, _, (run, envelopes) = _check_mail_frame(frame, strict=True)
        except ValidationError:
            number = acknowledged = 0
        channel = self.channel
        if number - 1 == channel.received == channel.announced and acknowledged <= channel.sent:
            channel.received = channel.announced = number
            self._heard = acknowledged
            if channel.backlog_bytes > _BULK_BYTES:
                channel.acknowledge(acknowledged)
            if inbox := self.inboxes.get(run):
                inbox(envelopes)
        else:
            super()._frame(frame)

    def _take(self, mail: Any) -> None:
        if type(mail) is not Mail:
            raise ProtocolError("agents send each other mail only")
        if inbox := self.inboxes.get(mail.run):
            inbox(mail.envelopes)

    def _detach(self, why: Refusal) -> None:
        super()._detach(why)
        if not self._hello_now():
            self.has_connected = False  # the next connection mends no fault

    def _redial(self) -> None:
        if self.dials:
            super()._redial()
