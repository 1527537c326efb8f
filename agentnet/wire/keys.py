"""An authority's folder: making, signing and revoking the keys of one cluster.

The folder keeps a copy of each certificate that it issues, so that a name can be revoked after its key has
been handed out.
"""

from collections.abc import Iterable
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec

from agentnet.protocols.errors import InputError, suggest
from agentnet.system.files import write_whole
from agentnet.wire import certificates, keyfile
from agentnet.wire.certificates import Authority, key_of
from agentnet.wire.identity import Key, Role

AUTHORITY_FILE = "authority.key"
REVOKED_FILE = "revoked.crl"


def make_keys(folder: Path, names: Iterable[str], days: int, role: Role | None = None) -> dict[Path, bool]:
    """Each name's key file, and whether it is new. Nothing is ever overwritten.

    With no role given, a key named `registry` gets that role. The others get `agent` if the cluster has a
    registry's key, and else `any`, since one of them will have to serve as the registry.
    """
    paths = {name: folder / f"{name}.pem" for name in names}
    for name in paths:
        certificates.check_name(name)
    if not (folder / AUTHORITY_FILE).exists():
        if any(folder.glob("*.pem")):
            raise InputError(f"{folder} has keys but no {AUTHORITY_FILE}; new keys would not match them")
        keyfile.create(folder / AUTHORITY_FILE, keyfile.pem(*Authority.new()))
    authority = _authority(folder)
    known = map(key_of, issued(folder))
    has_registry = "registry" in paths or any("registry" in (key.name, key.role) for key in known)
    usual: Role = "agent" if has_registry else "any"
    are_new = {path: not path.exists() for path in paths.values()}
    for name, path in paths.items():
        if are_new[path]:
            secret, own_role = (
                certificates.new_secret(),
                role or ("registry" if name == "registry" else usual),
            )
            certificate = _issue(folder, authority, secret.public_key(), name, own_role, days)
            keyfile.create(path, keyfile.pem(secret, certificate, authority.certificate))
    return are_new


def request(folder: Path, name: str) -> tuple[Path, Path]:
    """Make a private key, unless it is there, and a request to sign it. Returns the two files."""
    certificates.check_name(name)
    path, asking = folder / f"{name}.pem", folder / f"{name}.csr"
    if not path.exists():
        keyfile.create(path, keyfile.pem(certificates.new_secret()))
    elif keyfile.certificates_path(path) == path:
        raise InputError(f"{path} is a whole key already; move it away, or choose another folder")
    write_whole(
        asking, certificates.signing_request(keyfile.read_secret(path), name).public_bytes(keyfile.PEM)
    )
    return path, asking


def read_request(asking: Path) -> tuple[str, ec.EllipticCurvePublicKey]:
    """The name and the public key that a request asks to have signed."""
    data = keyfile.read_bytes(asking)
    try:
        wish = x509.load_pem_x509_csr(data)
        public = wish.public_key() if wish.is_signature_valid else None
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        public = None
    if not isinstance(public, ec.EllipticCurvePublicKey):
        raise InputError(f"{asking} is damaged, or is not a request from `agentnet keys request`")
    return certificates.name_in(wish.subject), public


def sign(folder: Path, asking: Path, role: Role, days: int) -> tuple[Path, Key]:
    """Write the certificate for a request, beside it. The name is the request's, and the role is not."""
    authority, (name, public) = _authority(folder), read_request(asking)
    if name != asking.stem:
        # Whoever signs goes by the file's name, so a request must not ask for another inside.
        raise InputError(f"{asking} asks for the name {name!r}; to grant that, name the file after it")
    revoked = revoked_serials(folder)
    for earlier in issued(folder):
        if earlier.serial_number in revoked and earlier.public_key() == public:
            raise InputError(f"{asking} is for a private key that was revoked; it needs a new one")
    certificate = _issue(folder, authority, public, name, role, days)
    write_whole(asking.with_suffix(".crt"), keyfile.pem(None, certificate, authority.certificate))
    return asking.with_suffix(".crt"), key_of(certificate)


def revoke(folder: Path, targets: Iterable[str]) -> list[Key]:
    """Add to the folder's list each key of a name, or the one in a file. Returns those keys."""
    authority = _authority(folder)
    known, keys = list(map(key_of, issued(folder))), []
    for target in targets:
        if named := [key for key in known if key.name == target]:
            keys += named
        elif Path(target).is_file():
            certificate = keyfile.read_certificates(keyfile.certificates_path(Path(target)))[0]
            if not _is_node_of(certificate, authority):
                raise InputError(f"{target} is not a node's key from the authority in {folder}")
            keys.append(key_of(certificate))
        else:
            hint = suggest(target, [key.name for key in known]) or "; give its key file or certificate"
            raise InputError(f"{folder} has no record of a key named {target!r}{hint}")
    revocations = authority.revoke((key.serial for key in keys), _revocations(folder, authority))
    write_whole(folder / REVOKED_FILE, revocations.public_bytes(keyfile.PEM))
    return keys


def issued(folder: Path) -> list[x509.Certificate]:
    """The nodes' certificates of which the folder has a record."""
    authority = _authority(folder)
    files = [path for path in sorted(folder.iterdir()) if path.suffix in (".pem", ".crt") and path.is_file()]
    holding = [path for path in files if b"CERTIFICATE-" in keyfile.read_bytes(path)]
    found = {keyfile.read_certificates(path)[0] for path in holding}
    return sorted((certificate for certificate in found if _is_node_of(certificate, authority)), key=key_of)


def revoked_serials(folder: Path) -> set[int]:
    """The serial numbers on the folder's revocation list."""
    return {entry.serial_number for entry in _revocations(folder, _authority(folder))}


def _authority(folder: Path) -> Authority:
    path = folder / AUTHORITY_FILE
    if not path.exists():
        raise InputError(f"{folder} has no {AUTHORITY_FILE}; `agentnet keygen {folder} registry` makes one")
    secret, certificate = keyfile.read_secret(path), keyfile.read_certificates(path)[0]
    if secret.public_key() != certificate.public_key():
        raise InputError(f"{path} is damaged: its certificate is for another key")
    return Authority(secret, certificate).conforming()


def _issue(
    folder: Path, authority: Authority, public: ec.EllipticCurvePublicKey, name: str, role: Role, days: int
) -> x509.Certificate:
    certificate = authority.issue(public, name, role, days)
    record = folder / f"{name}.{certificate.serial_number % 2**48:012x}.crt"
    keyfile.create(record, keyfile.pem(None, certificate, authority.certificate))
    return certificate


def _is_node_of(certificate: x509.Certificate, authority: Authority) -> bool:
    is_own = certificate.subject == authority.certificate.subject
    return not is_own and keyfile.is_issued_by(certificate, authority.certificate)


def _revocations(folder: Path, authority: Authority) -> list[x509.RevokedCertificate]:
    path = folder / REVOKED_FILE
    if not path.exists():
        return []
    return list(certificates.read_revocations(keyfile.read_bytes(path), authority.certificate, str(path)))
