"""A party's decision on a plan, signed with the key that it has in its cluster."""

import hashlib
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from agentnet.protocols.agreed.commitments import canonical
from agentnet.system.clock import TIME_FORMAT
from agentnet.wire.approval import MAX_REASON, Decision, Proposal
from agentnet.wire.certificates import name_in
from agentnet.wire.keyfile import certificates_path, is_issued_by, read_certificates, read_secret

_ECDSA = ec.ECDSA(hashes.SHA256())


def sign(key: Path, digest: str, approves: bool, reason: str, time: str) -> Decision:
    certificate = read_certificates(certificates_path(key))[0]
    encoded = certificate.public_bytes(serialization.Encoding.DER)
    decision = Decision(name_in(certificate.subject), approves, reason, time, encoded, b"")
    return decision._replace(signature=read_secret(key).sign(_signed_text(decision, digest), _ECDSA))


def flaw(decision: Decision, digest: str, authority: x509.Certificate) -> str | None:
    """Why this is not the party's decision on that statement. A key that has since expired still counts."""
    try:
        certificate = x509.load_der_x509_certificate(decision.certificate)
        signed_at = datetime.strptime(decision.time, TIME_FORMAT).replace(tzinfo=UTC)
        public, holder = certificate.public_key(), name_in(certificate.subject)
    except (ValueError, TypeError, KeyError, UnsupportedAlgorithm, x509.InvalidVersion):
        return "is damaged"
    if not is_issued_by(certificate, authority) or not isinstance(public, ec.EllipticCurvePublicKey):
        return "is not by a key of this cluster"
    if holder != decision.party:
        return "is by another party's key"
    if not certificate.not_valid_before_utc <= signed_at <= certificate.not_valid_after_utc:
        return "was made when its key was not valid"
    try:
        public.verify(decision.signature, _signed_text(decision, digest), _ECDSA)
    except InvalidSignature:
        return "is not of this plan"
    return "has too long a reason" if len(decision.reason) > MAX_REASON else None


def merged(held: Proposal, heard: Proposal, authority: x509.Certificate) -> Proposal:
    """`held`, with the sound decisions that it lacked. A party's first decision stands."""
    decisions = {decision.party: decision for decision in held.decisions}
    undecided = set(held.parties) - decisions.keys()
    for decision in heard.decisions:
        if decision.party in undecided and not flaw(decision, held.digest, authority):
            decisions[decision.party] = decision
            undecided.remove(decision.party)
    return held._replace(decisions=tuple(decisions.values()))


def _signed_text(decision: Decision, digest: str) -> bytes:
    certificate = hashlib.sha256(decision.certificate).hexdigest()
    return canonical(["agentnet decision", digest, *decision[:4], certificate])
