"""Mutual TLS 1.3 from a key file, and plain words for the ways in which it fails."""

import ssl
from dataclasses import dataclass
from pathlib import Path

HANDSHAKE_RECORD = 0x16
KEY_NEEDED = "this cluster needs a key, and none was given: pass --key FILE"
NO_KEYS = "one end has a key and the other has none: give --key to every node, or to none"

_FOREIGN = (
    "the keys come from different cluster authorities (a foreign key): make them all with one keygen DIR"
)
_ALERTS = {
    "SSLV3_ALERT_CERTIFICATE_EXPIRED": "this key has expired: make a new one with `agentnet keygen`",
    "TLSV1_ALERT_UNKNOWN_CA": _FOREIGN,
    "TLSV1_ALERT_DECRYPT_ERROR": _FOREIGN,
    "TLSV13_ALERT_CERTIFICATE_REQUIRED": KEY_NEEDED,
    "PEER_DID_NOT_RETURN_A_CERTIFICATE": KEY_NEEDED,
    "WRONG_VERSION_NUMBER": NO_KEYS,
    "RECORD_LAYER_FAILURE": NO_KEYS,
}
_VERIFY_CODES = {
    9: "the other end's key is not valid yet: check the clocks",
    10: "the other end's key has expired: make a new one with `agentnet keygen`",
}
_READ_BYTES = 2**14  # one record


@dataclass(frozen=True)
class Credentials:
    dialing: ssl.SSLContext
    listening: ssl.SSLContext


def load_credentials(path: Path) -> Credentials:
    from agentnet.wire.keys import read_key  # cryptography is slow to import, and only keys need it

    authority = read_key(path)
    contexts = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    for context in contexts:
        # Keys carry names, not addresses, so that a key works wherever its holder runs.
        context.check_hostname = False
        context.verify_mode, context.minimum_version = ssl.CERT_REQUIRED, ssl.TLSVersion.TLSv1_3
        context.load_cert_chain(path)
        context.load_verify_locations(cadata=authority)
    contexts[1].num_tickets = 0
    return Credentials(*contexts)


def describe(error: ssl.SSLError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return _VERIFY_CODES.get(error.verify_code, _FOREIGN)
    return _ALERTS.get(error.reason, f"TLS failed ({error.reason})")


class Tunnel:
    """One TLS session, in memory. asyncio's own would hide a caller until its handshake had succeeded."""

    def __init__(self, credentials: Credentials, listening: bool) -> None:
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        context = credentials.listening if listening else credentials.dialing
        self._session = context.wrap_bio(self._incoming, self._outgoing, server_side=listening)
        self.key_name: str | None = None

    def shake_hands(self, data: bytes) -> None:
        """Sets `key_name` once the other end has proved it."""
        self._incoming.write(data)
        try:
            self._session.do_handshake()
        except ssl.SSLWantReadError:
            return
        subject: tuple[tuple[tuple[str, str], ...], ...] = self._session.getpeercert()["subject"]  # type: ignore[index, assignment]
        self.key_name = dict(field for fields in subject for field in fields).get("commonName", "")

    def decrypt(self, data: bytes) -> bytes:
        incoming, plain = self._incoming, []
        incoming.write(data)
        try:
            while incoming.pending and (record := self._session.read(_READ_BYTES)):
                plain.append(record)
        except ssl.SSLWantReadError:
            pass
        return b"".join(plain)

    def encrypt(self, data: bytes) -> bytes:
        self._session.write(data)
        return self._outgoing.read()

    def pending(self) -> bytes:
        """What the handshake, or its failure, has to tell the other end."""
        return self._outgoing.read()
