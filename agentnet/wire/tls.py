"""Mutual TLS 1.3 from a key file, and plain words for the ways in which it fails."""

import contextlib
import ssl
import stat
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agentnet.protocols.errors import InputError
from agentnet.system.platforms import IS_POSIX
from agentnet.wire.connection import Connection, Pipe
from agentnet.wire.identity import Key, Role, role_named

if TYPE_CHECKING:
    from cryptography.x509 import Certificate

HANDSHAKE_RECORD = 0x16
KEY_NEEDED = "this cluster needs a key, and none was given: pass --key FILE"
NO_KEYS = "one end has a key and the other has none: give --key to every node, or to none"

_FOREIGN = (
    "the keys come from different cluster authorities (a foreign key): make them all with one keygen DIR"
)
_ALERTS = {
    "SSLV3_ALERT_CERTIFICATE_EXPIRED": "this key has expired: have it made or signed again",
    "TLSV1_ALERT_UNKNOWN_CA": _FOREIGN,
    "TLSV1_ALERT_DECRYPT_ERROR": _FOREIGN,
    "TLSV13_ALERT_CERTIFICATE_REQUIRED": KEY_NEEDED,
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": KEY_NEEDED,
    "WRONG_VERSION_NUMBER": NO_KEYS,
    "RECORD_LAYER_FAILURE": NO_KEYS,
}
_VERIFY_CODES = {
    9: "the other end's key is not valid yet: check the clocks",
    10: "the other end's key has expired: have it made or signed again",
}
_READ_BYTES = 2**14  # one record
_WRITE_BYTES = 2**16  # at a time, since OpenSSL's buffer never shrinks


class Credentials:
    """A node's key, and the keys that it no longer trusts.

    `cryptography` is slow to import and only keys need it, so the methods import what uses it.
    """

    def __init__(self, path: Path) -> None:
        from agentnet.wire.keyfile import read_key

        self.path, self._file = path, read_key(path)
        self.dialing, self.listening = self._contexts(self._file.certificates)
        self.revocations = b""  # the list, as it was signed
        self._revoked: frozenset[int] = frozenset()

    @property
    def key(self) -> Key:
        return self._file.key

    @property
    def authority(self) -> "Certificate":
        return self._file.authority

    @property
    def files(self) -> set[Path]:
        return {self.path, self._file.certificates}

    def reload(self, role: Role) -> bool:
        """Read the key again, and tell whether it is another. After InputError the old one stays."""
        from agentnet.wire.keyfile import read_key

        new = read_key(self.path)
        if new.authority.public_key() != self._file.authority.public_key():
            raise InputError(f"{self.path} now comes from another authority, which needs a restart")
        if new.key.name != self.key.name:
            raise InputError(f"{self.path} now has another name, which needs a restart")
        if objection := self.objection(new.key) or new.key.objection_to(role):
            raise InputError(f"{self.path}: {objection}")
        self.dialing, self.listening = self._contexts(new.certificates)
        old, self._file = self._file, new
        return new.key != old.key

    def revoke(self, revocations: bytes, source: str) -> None:
        """Take in a revocation list. What is once revoked stays so, whatever later lists say."""
        self._revoked |= self.serials_in(revocations, source)
        self.revocations = revocations

    def serials_in(self, revocations: bytes, source: str) -> set[int]:
        """Raises InputError unless this cluster's authority signed the list."""
        from agentnet.wire.certificates import read_revocations

        return {entry.serial_number for entry in read_revocations(revocations, self._file.authority, source)}

    def objection(self, key: Key) -> str | None:
        """Why a key of this cluster no longer counts."""
        if key.serial in self._revoked:
            return f"the key {key.name} is revoked"
        return f"the key {key.name} expired at {key.expiry}" if key.has_expired else None

    def cautions(self) -> list[str]:
        """What the holder of this key should be warned of."""
        cautions = []
        if self.key.expires_soon:
            verb = "expired" if self.key.has_expired else "expires"
            cautions.append(f"the key {self.path} {verb} at {self.key.expiry}; have it made or signed again")
        with contextlib.suppress(OSError):
            if IS_POSIX and self.path.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH):
                cautions.append(f"the key {self.path} is readable by every user; run `chmod 600 {self.path}`")
        return cautions

    def _contexts(self, certificates: Path) -> tuple[ssl.SSLContext, ssl.SSLContext]:
        from agentnet.wire.keyfile import pem

        dialing, listening = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        for context in (dialing, listening):
            # Keys carry names, not addresses, so that a key works wherever its holder runs.
            context.check_hostname = False
            context.verify_mode, context.minimum_version = ssl.CERT_REQUIRED, ssl.TLSVersion.TLSv1_3
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT  # the first release's keys do not pass it
            context.load_verify_locations(cadata=pem(None, self._file.authority).decode())
            try:
                context.load_cert_chain(certificates, self.path)
            except OSError as error:
                cause = "OpenSSL finds it damaged" if isinstance(error, ssl.SSLError) else error.strerror
                raise InputError(f"cannot use the key {self.path}: {cause}") from None
        listening.num_tickets = 0
        # Some systems prefer P-384, which costs several times as much. From 3.5 on OpenSSL prefers a
        # post-quantum hybrid, which is kept.
        if ssl.OPENSSL_VERSION_INFO < (3, 5):
            with contextlib.suppress(ValueError, ssl.SSLError):
                dialing.set_ecdh_curve("X25519")
        return dialing, listening


def load_credentials(path: Path) -> Credentials:
    """A client's key. What a node would log about it comes as warnings."""
    credentials = Credentials(Path(path))
    for caution in credentials.cautions():
        warnings.warn(caution, stacklevel=2)
    return credentials


def describe(error: ssl.SSLError) -> str:
    """The cause of a failed handshake, in a user's words."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return _VERIFY_CODES.get(error.verify_code, _FOREIGN)
    return _ALERTS.get(error.reason, f"TLS failed ({error.reason})")


def attach(
    connection: Connection, pipe: Pipe, credentials: Credentials | None, listening: bool
) -> Callable[[bytes], None]:
    """Open a connection over a pipe, in TLS if there is a key. Returns what takes the pipe's input."""
    if credentials and not connection.closed:
        return _SecurePipe(connection, pipe, credentials, listening).received
    connection.opened(pipe)
    return connection.received


class _SecurePipe:
    """One TLS session, in memory. asyncio's own would hide a caller until its handshake had succeeded."""

    def __init__(self, connection: Connection, pipe: Pipe, credentials: Credentials, listening: bool) -> None:
        self._connection, self._pipe, self._credentials = connection, pipe, credentials
        self.local_host, self.remote_host = pipe.local_host, pipe.remote_host
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        context = credentials.listening if listening else credentials.dialing
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side=listening)
        self._is_open = False
        connection.pipe = self  # so that a handshake that drags on can be cut off
        self.received(b"")

    def received(self, data: bytes) -> None:
        incoming, plain = self._incoming, []
        incoming.write(data)
        try:
            if not self._is_open:
                self._shake_hands()
            while incoming.pending and (record := self._session.read(_READ_BYTES)):
                plain.append(record)
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError as error:
            was_open, self._is_open = self._is_open, False
            self._flush()
            if was_open and self._connection.established:
                self._connection.close()  # damage on the way, which the link mends
            else:
                self._connection.refuse(describe(error))
            return
        if plain:
            self._connection.received(b"".join(plain))

    def write(self, data: bytes) -> None:
        if len(data) > _WRITE_BYTES:
            for start in range(0, len(data), _WRITE_BYTES):
                self.write(data[start : start + _WRITE_BYTES])
        elif self._is_open:
            self._session.write(data)
            self._pipe.write(self._outgoing.read())

    def close(self) -> None:
        self._is_open = False
        self._pipe.close()

    def _shake_hands(self) -> None:
        try:
            self._session.do_handshake()
        finally:
            self._flush()
        self._is_open = True
        key = self._connection.key = _key_in(self._session.getpeercert())
        if objection := self._credentials.objection(key):
            self._connection.refuse(objection)
        else:
            self._connection.opened(self)

    def _flush(self) -> None:
        if self._outgoing.pending:
            self._pipe.write(self._outgoing.read())


def _key_in(certificate: Any) -> Key:
    subject = dict(field for fields in certificate["subject"] for field in fields)
    role, serial = role_named(subject.get("organizationalUnitName")), int(certificate["serialNumber"], 16)
    return Key(subject.get("commonName", ""), role, serial, ssl.cert_time_to_seconds(certificate["notAfter"]))
