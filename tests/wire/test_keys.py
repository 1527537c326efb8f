import json
import shutil
import socket
import ssl
import stat
import subprocess
from collections import deque
from types import SimpleNamespace

import pytest

from agentnet.protocols.errors import InputError
from agentnet.wire import keyfile, keys
from agentnet.wire.address import Address
from agentnet.wire.certificates import key_of
from agentnet.wire.codec import framed, pack
from agentnet.wire.connection import Connection
from agentnet.wire.keyfile import read_key
from agentnet.wire.tls import attach, load_credentials
from tests.support.commands import command
from tests.support.keys import released_keys
from tests.support.nodes import EXAMPLES, agentnet, free_port


@pytest.fixture
def folder(tmp_path):
    keys.make_keys(tmp_path / "keys", ["hub", "worker"], days=1)
    keys.make_keys(tmp_path / "keys", ["old"], days=-1)
    keys.make_keys(tmp_path / "keys" / "other", ["stranger"], days=1)
    return tmp_path / "keys"


def test_keygen_adds_names_and_overwrites_nothing(tmp_path):
    assert command("keygen", tmp_path / "k", "a").returncode == 0
    before = {path: path.read_bytes() for path in (tmp_path / "k").iterdir()}
    assert command("keygen", tmp_path / "k", "a", "b").stdout.split()[::2] == ["kept", "wrote"]
    assert all(path.read_bytes() == data for path, data in before.items())
    assert {stat.S_IMODE(path.stat().st_mode) for path in (tmp_path / "k").iterdir()} == {0o600}
    assert read_key(tmp_path / "k" / "a.pem").authority == read_key(tmp_path / "k" / "b.pem").authority
    assert command("keygen", tmp_path / "k", "../c").returncode == 2


def test_every_connection_is_encrypted_and_a_key_may_be_shared(nodes, folder, proxy):
    nodes.registry(key=folder / "hub.pem")
    proxies = [proxy(nodes.address)]
    for name in ("first", "second"):
        proxies.append(front := proxy(f"127.0.0.1:{free_port()}"))
        route = ("--registry", proxies[0].address, "--listen", front.target, "--advertise", front.address)
        nodes.agent(name, "--key", folder / "worker.pem", *route)
    result = nodes.client("solve", EXAMPLES / "meetings.yaml", "--agents", 2, "--algorithm", "abt").result()
    streams = [stream for one in proxies for stream in one.streams if stream]
    assert result["status"] == "sat" and len(streams) >= 10
    assert all(stream[0] == 0x16 and b"ok?" not in stream and b"standup" not in stream for stream in streams)


def test_a_key_that_does_not_fit_says_why(nodes, folder):
    nodes.registry(key=folder / "hub.pem")
    (folder / "junk.pem").write_text("junk")
    for name, cause in {
        None: "needs a key",
        "other/stranger.pem": "foreign key",
        "old.pem": "expired",
        "absent.pem": "cannot read the key",
        "junk.pem": "not a key",
        "authority.key": "not a node's key",
    }.items():
        flags = ("--registry", nodes.address, *(["--key", folder / name] if name else []))
        joined = [agentnet("agent", *flags)] if name in (None, "other/stranger.pem") else []
        for done in command("status", *flags), *joined:
            assert done.returncode and cause in done.stderr and "Traceback" not in done.stderr


def test_a_key_is_refused_by_a_cluster_without_keys(nodes, folder):
    nodes.registry()
    assert (
        "the other has none"
        in command("status", "--registry", nodes.address, "--key", folder / "hub.pem").stderr
    )


@pytest.mark.parametrize(
    ("key", "newest"),
    [("old.pem", "TLSv1_3"), ("other/stranger.pem", "TLSv1_3"), (None, "TLSv1_3"), ("worker.pem", "TLSv1_2")],
)
def test_the_registry_itself_refuses_bad_handshakes(nodes, folder, key, newest):
    nodes.registry(key=folder / "hub.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.maximum_version = ssl.TLSVersion[newest]
    if key:
        context.load_cert_chain(folder / key)
    with (
        socket.create_connection(Address.parse(nodes.address, 0), 30) as plain,
        pytest.raises(ssl.SSLError, match="alert"),
        context.wrap_socket(plain) as secured,
    ):
        secured.recv(1)


def test_a_part_needs_the_key_of_its_name(nodes, folder, tmp_path):
    (tmp_path / "part.yaml").write_text("agents: {hub: {variables: {x: [1]}}}")
    nodes.registry(key=folder / "hub.pem")
    agent = nodes.agent("hub", "--part", tmp_path / "part.yaml", "--key", folder / "worker.pem")
    assert agent.exit_code() == 1 and "needs the key named hub, not worker" in agent.log()


@pytest.fixture
def cluster_keys(tmp_path):
    keys.make_keys(tmp_path / "keys", ["registry", "alice", "bob"], days=90)
    return tmp_path / "keys"


def roles(folder):
    return {key.name: key.role for key in map(key_of, keys.issued(folder))}


def test_roles_follow_from_a_key_named_registry_or_from_the_flag(tmp_path, cluster_keys):
    keys.make_keys(cluster_keys, ["carol"], 1), keys.make_keys(cluster_keys, ["desk"], 1, "client")
    agents = dict.fromkeys(["alice", "bob", "carol"], "agent")
    assert roles(cluster_keys) == {"registry": "registry", "desk": "client", **agents}
    keys.make_keys(tmp_path / "shared", ["node"], 1)
    assert roles(tmp_path / "shared") == {"node": "any"}
    released_keys(tmp_path / "old", ["registry"])
    keys.make_keys(tmp_path / "old", ["new"], 1)
    assert roles(tmp_path / "old") == {"registry": "any", "new": "agent"}


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_openssl_accepts_keys_strictly_and_heeds_the_revocations(cluster_keys, tmp_path):
    def verify(path, *flags):
        (tmp_path / "authority.crt").write_bytes(keyfile.pem(None, read_key(path).authority))
        command = ["openssl", "verify", "-x509_strict", "-CAfile", tmp_path / "authority.crt", *flags, path]
        return subprocess.run(command, capture_output=True).returncode == 0

    released_keys(tmp_path / "old", ["first"])
    keys.make_keys(tmp_path / "old", ["second"], 1)
    assert not verify(tmp_path / "old/first.pem") and verify(tmp_path / "old/second.pem")
    keys.revoke(cluster_keys, ["bob"])
    listed = ("-crl_check", "-CRLfile", cluster_keys / keys.REVOKED_FILE)
    assert verify(cluster_keys / "alice.pem", *listed) and verify(cluster_keys / "bob.pem")
    assert not verify(cluster_keys / "bob.pem", *listed)


def test_a_request_is_signed_without_its_private_key(cluster_keys, tmp_path):
    secret, asking = keys.request(tmp_path / "carol", "carol")
    with pytest.raises(InputError, match="not signed yet"):
        read_key(secret)
    assert b"PRIVATE" not in asking.read_bytes() and stat.S_IMODE(secret.stat().st_mode) == 0o600
    certificate, key = keys.sign(cluster_keys, asking, "agent", 10)
    assert read_key(secret).key == key and key[:2] == ("carol", "agent")
    before = secret.read_bytes()
    assert keys.sign(cluster_keys, keys.request(tmp_path / "carol", "carol")[1], "agent", 20)[1] != key
    assert secret.read_bytes() == before and b"PRIVATE" not in certificate.read_bytes()
    assert len(keys.revoke(cluster_keys, ["carol"])) == 2
    with pytest.raises(InputError, match="was revoked"):
        keys.sign(cluster_keys, asking, "agent", 10)
    with pytest.raises(InputError, match="asks for the name 'carol'"):
        keys.sign(cluster_keys, asking.rename(tmp_path / "dave.csr"), "agent", 10)
    with pytest.raises(InputError, match="not a request"):
        keys.sign(cluster_keys, certificate, "agent", 10)


def test_a_name_is_revoked_after_its_key_was_handed_out_and_may_get_a_new_one(cluster_keys, folder):
    old = read_key(cluster_keys / "bob.pem").key
    (cluster_keys / "bob.pem").unlink()
    assert keys.revoke(cluster_keys, ["bob"]) == [old]
    keys.make_keys(cluster_keys, ["bob"], 1)
    alice = keys.revoke(cluster_keys, [str(cluster_keys / "alice.pem")])[0]
    assert keys.revoked_serials(cluster_keys) == {old.serial, alice.serial}
    for target, cause in {
        "alcie": "did you mean",
        str(folder / "other/stranger.pem"): "not a node's key",
    }.items():
        with pytest.raises(InputError, match=cause):
            keys.revoke(cluster_keys, [target])


def test_a_key_that_everyone_can_read_gets_a_warning(cluster_keys, recwarn):
    load_credentials(cluster_keys / "bob.pem")
    assert not recwarn
    (cluster_keys / "bob.pem").chmod(0o644)
    with pytest.warns(UserWarning, match="readable by every user"):
        load_credentials(cluster_keys / "bob.pem")


@pytest.mark.slow
def test_a_large_frame_passes_through_tls_in_small_pieces(cluster_keys):
    credentials, queue, frames, sizes = load_credentials(cluster_keys / "registry.pem"), deque(), [], []

    def end(number):
        connection, send = Connection(), lambda data: queue.append((1 - number, data))
        connection.established, connection.on_frame = True, frames.append
        pipe = SimpleNamespace(local_host="", remote_host="", write=send)
        return connection, attach(connection, pipe, credentials, listening=bool(number))

    ends = [end(0), end(1)]
    for frame in (b"", framed(pack(bytes(2**20)))):
        ends[0][0].write(frame)
        while queue:
            number, data = queue.popleft()
            ends[number][1](data), sizes.append(len(data))
    assert frames == [bytes(2**20)] and max(sizes) < 2**17


def test_the_keys_command(tmp_path):
    def run(*words):
        done = command(*words, cwd=tmp_path)
        assert done.returncode == 0 and "PRIVATE" not in done.stdout, done.stderr
        return done.stdout

    run("keygen", "keys", "registry")
    fingerprint = run("keys", "request", "ward").split()[-1]
    assert fingerprint in run("keys", "show", "ward.csr") and fingerprint in run(
        "keys", "sign", "keys", "ward.csr"
    )
    (ward,) = json.loads(run("keys", "show", "ward.pem", "--json"))
    assert (ward["name"], ward["role"], ward["state"]) == ("ward", "agent", "valid")
    run("keys", "revoke", "keys", "ward")
    assert [row["state"] for row in json.loads(run("keys", "show", "keys", "--json"))] == ["valid", "revoked"]
