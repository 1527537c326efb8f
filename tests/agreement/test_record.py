"""The signed record, and excerpts of it."""

import asyncio
import base64
import copy
import hashlib
import json

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec

import agentnet
from agentnet.agreement import record as records
from agentnet.agreement.signatures import sign
from agentnet.protocols.agreed.commitments import commitments
from agentnet.system.clock import moment
from tests.agreement.pool import AGREEMENT, PARTIES, Pool
from tests.support.commands import command


@pytest.fixture(scope="module")
def files(tmp_path_factory, keys):
    async def agree():
        async with Pool(tmp_path_factory.mktemp("results"), keys) as pool:
            job = (await pool.solve()).job
            await pool.approve(job, *PARTIES)
            return {party: pool.record(job, party) for party in PARTIES}

    return asyncio.run(agree())


@pytest.fixture
def signed(files):
    return {party: json.loads(file.read_text()) for party, file in files.items()}


@pytest.fixture
def is_valid(keys):
    def check(record):
        try:
            return bool(agentnet.verify(record, key=keys / "clerk.pem"))
        except agentnet.InvalidRecordError:
            return False

    return check


def test_each_record_has_what_its_owner_knows_and_no_more(signed, files, is_valid):
    north = signed["north"]
    assert (
        all(map(is_valid, files.values())) and len(set(map(records.statement_digest, signed.values()))) == 1
    )
    assert north["agreement"] == agentnet.load_agreement(AGREEMENT).meaning
    assert (north["shared"], north["payment"], north["saving"]) == ({"lent_north": 5}, -385, 510)
    assert north["payments"] == {"north": -385} and list(north["signatures"]) == list(PARTIES)
    assert signed["hub"]["payments"] == {"hub": 0, "north": -385, "south": 385}
    secrets = signed["south"]["salts"]
    for secret in (
        *secrets["shared"].values(),
        *secrets["payments"].values(),
        signed["south"]["part_digest"],
    ):
        assert secret not in files["north"].read_text()


@pytest.mark.slow
def test_every_changed_byte_of_meaning_fails(signed, is_valid, tmp_path):
    text, file = json.dumps(signed["north"]).encode(), tmp_path / "changed.json"
    for at, byte in enumerate(text):
        file.write_bytes(text[:at] + bytes([byte ^ 1 + at % 2]) + text[at + 1 :])
        assert not is_valid(file), text[max(at - 30, 0) : at + 1]


def changed_copies(node):
    """With one entry left out, added, or of another type."""
    if isinstance(node, dict):
        yield node | {"note": 1}
        for key, value in node.items():
            yield {other: node[other] for other in node if other != key}
            yield from (node | {key: changed} for changed in changed_copies(value))
    elif isinstance(node, list):
        yield [*node, node[0]]
        for at, value in enumerate(node):
            yield node[:at] + node[at + 1 :]
            yield from ([*node[:at], changed, *node[at + 1 :]] for changed in changed_copies(value))
    else:
        yield node + 1 if isinstance(node, int) else f"{node}0"
    yield from (None, "x") if isinstance(node, dict | list) else ([node],)


def test_every_entry_that_is_changed_added_or_left_out_fails(signed, is_valid):
    copies = [each for each in changed_copies(signed["hub"]) if isinstance(each, dict)]
    assert len(copies) > 250 and not list(filter(is_valid, copies))


def test_the_layout_does_not_count_and_a_key_cannot_be_there_twice(signed, is_valid, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(signed["north"], sort_keys=True, indent=8), "utf-8-sig")
    (tmp_path / "b.json").write_text('{"payment": 0, ' + json.dumps(signed["north"])[1:])
    assert is_valid(tmp_path / "a.json") and not is_valid(tmp_path / "b.json")


def test_a_record_can_be_checked_from_the_manual_alone(signed):
    def text(data):
        return json.dumps(data, sort_keys=True, separators=(",", ":"))

    def hashed(*texts):
        return hashlib.sha256("".join(texts).encode()).hexdigest()

    def with_keys(keys):
        return hashed(text({key: record[key] for key in keys.split()}))

    record = signed["north"]
    opened = [
        with_keys("owner part_digest shared payment payments salts"),
        hashed(text(["shared", "lent_north", 5, record["salts"]["shared"]["lent_north"]])),
        hashed(text(["payments", "north", -385, record["salts"]["payments"]["north"]])),
    ]
    assert sorted(hashed(each, "north") for each in opened) == record["commitments"]["north"]
    statement, hubs = with_keys("version job time saving agreement commitments"), record["signatures"]["hub"]
    certificate, signature = (base64.b64decode(hubs[key]) for key in ("certificate", "signature"))
    decision = [statement, "hub", True, "", hubs["time"], hashlib.sha256(certificate).hexdigest()]
    public = x509.load_der_x509_certificate(certificate).public_key()
    public.verify(signature, text(["agentnet decision", *decision]).encode(), ec.ECDSA(hashes.SHA256()))


def test_another_authority_does_not_count(files, other_keys):
    with pytest.raises(agentnet.InvalidRecordError, match="not by a key of this cluster"):
        agentnet.verify(files["north"], key=other_keys / "north.pem")


def test_a_signature_cannot_stand_for_another_party(signed, keys):
    north = signed["north"]
    north["signatures"]["south"] = north["signatures"]["north"]
    with pytest.raises(agentnet.InvalidRecordError, match="'south' is by another party's key"):
        agentnet.verify(north, key=keys / "hub.pem")


def test_an_excerpt_opens_only_what_is_named(signed, keys, is_valid):
    excerpt = agentnet.verify(signed["hub"], key=keys / "hub.pem", show=["lent_north", "north"])
    assert is_valid(excerpt) and records.statement_digest(excerpt) == records.statement_digest(
        signed["north"]
    )
    assert (excerpt["shared"], excerpt["payments"]) == ({"lent_north": 5}, {"north": -385})
    assert records.holders(excerpt)["shared"] == {"lent_north": ["hub", "north"]}
    assert signed["south"]["salts"]["shared"]["lent_south"] not in json.dumps(excerpt)
    assert not is_valid(excerpt | {"shared": {"lent_north": 4}})
    with pytest.raises(agentnet.InputError, match="no value of lent_south"):
        agentnet.verify(signed["north"], key=keys / "hub.pem", show=["lent_south"])


@pytest.mark.parametrize(
    ("party", "claim", "holds"),
    [
        ("north", {}, True),
        ("north", {"shared": {"lent_north": 6}}, False),
        ("north", {"payments": {"north": 900}, "payment": 900}, False),
        ("north", {"payment": 900}, False),
        ("hub", {"payments": {"hub": 0, "north": -900, "south": 900}}, False),
    ],
)
def test_a_claim_that_only_one_side_committed_to_fails(signed, keys, is_valid, party, claim, holds):
    """The others cannot open its commitments, so they sign them."""
    record = copy.deepcopy(signed[party]) | claim
    record["commitments"][party] = commitments({key: record[key] for key in records.KNOWN_KEYS})
    digest = records.statement_digest(record)
    record["signatures"] = records.written(
        sign(keys / f"{p}.pem", digest, True, "", moment()) for p in PARTIES
    )
    assert is_valid(record) == holds


def test_the_command_says_what_was_signed(files, keys, tmp_path):
    key = ("--key", keys / "south.pem")
    done = command("verify", files["north"], *key)
    assert done.returncode == 0 and done.stdout.startswith("valid: all parties to 'winter pool' signed")
    assert done.stdout.endswith("  lent_north = 5, held by hub and north\n  north pays 385 GBP\n")
    excerpt = command("verify", files["hub"], *key, "--show", "lent_south").stdout
    told = json.loads(command("verify", "-", *key, "--json", given=excerpt).stdout)
    assert (told["valid"], told["shared"], told["payments"]) == (True, {"lent_south": 1}, {})

    (tmp_path / "false.json").write_text(files["north"].read_text().replace("-385", "-38"))
    done = command("verify", tmp_path / "false.json", *key)
    assert (done.returncode, done.stdout) == (
        1,
        "",
    ) and "its payment to 'north' is not the one" in done.stderr
    unsigned = files["north"].with_name(files["north"].name.replace(".signed", ""))
    assert "it is no signed record" in command("verify", unsigned, *key).stderr
    assert command("verify", tmp_path / "missing.json", *key).returncode == 2
