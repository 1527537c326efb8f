"""Who learns which amount. Every byte that a node receives, or that the registry stores, is decoded."""

from collections import defaultdict
from contextlib import closing

import agentnet
from agentnet.cluster.registry.store import FILE, DiskStore
from agentnet.sim import world
from tests.protocols.private.test_need_to_know import atoms, decoded
from tests.support.parties import Parties

PRIVATE = 7_000_000_000  # no other number on the wire is like these
RATES = {"ann": 1_000_003, "bo": 20_000_029, "cy": 300_000_047}
TERMS = {
    "agreement": "the secret name",
    "parties": ["hub", *RATES],
    "host": "hub",
    "step": 1,
    "variables": {f"lent_{party}": "0..4" for party in RATES},
    "share": {f"lent_{party}": [party] for party in RATES},
    "constraints": ["lent_ann + lent_bo + lent_cy <= 6"],
    "baseline": {"lent_ann": 2, "lent_bo": 3, "lent_cy": 1},
    "settle": {"ann": 1, "bo": 2, "cy": 4},
    "approve": True,
}


def marked(**keywords):
    parts = {"hub": agentnet.Problem(agents=["hub"])}
    for party, rate in RATES.items():
        problem = agentnet.Problem()
        me = problem.party(party)
        own, lent = me.variable(f"overtime_{party}", range(PRIVATE, PRIVATE + 9)), me.uses(f"lent_{party}")
        me.require(own - PRIVATE + lent >= 7)
        me.minimize(rate * (own - PRIVATE))
        parts[party] = problem.part(party)
    return Parties(parts, agreement=TERMS, **keywords)


def secrets_of(parties, party):
    line = parties.lines[party][-1]
    amounts = [line[key] for key in ("cost", "baseline_cost", "payment", "gain")]
    amounts.append(line["baseline_cost"] - line["cost"])
    return {*amounts, *(-amount for amount in amounts), *line["assignment"], *line["assignment"].values()}


def test_the_registry_and_the_client_learn_only_the_total_saving(monkeypatch):
    streams, write = defaultdict(bytes), world._Pipe.write

    def record(pipe, data):
        streams[pipe] += data
        write(pipe, data)

    monkeypatch.setattr(world._Pipe, "write", record)
    four = marked()
    result, heard = four.solve(), defaultdict(set)
    for pipe, stream in streams.items():
        heard[pipe.remote_host] |= set(decoded(stream))
    assert result.saving == 3 * RATES["cy"] - RATES["bo"] - 2 * RATES["ann"]
    assert result.saving in heard["(registry)"] & heard["(client)"]
    assert TERMS["agreement"] not in heard["(registry)"]
    for party in RATES:
        secrets = secrets_of(four, party)
        assert four.last("payment")[party] in heard[party] & secrets and secrets & heard["hub"]
        assert not secrets & (heard["(registry)"] | heard["(client)"]), party
        for other in RATES.keys() - {party}:
            assert not secrets & heard[other] - secrets_of(four, other), (party, other)


def test_the_registry_stores_no_private_value_in_the_clear(tmp_path):
    class Watched(DiskStore):
        def _write(self, *rows):
            super()._write(*rows)
            for table, *_ in rows:
                for (record,) in self._database.execute(f"SELECT record FROM {table}"):
                    stored[table] |= set(atoms(record))

    stored = defaultdict(set)
    with closing(Watched(tmp_path)) as store:
        four = marked(store=store)
        four.crash("bo", at=0.03)  # so that a plan is stored on the way
        result = four.fetch(four.solve(detach=True).job)
    assert stored.keys() == {"jobs", "plans", "results", "proposals"} and result.saving in stored["results"]
    for party in RATES:
        assert not secrets_of(four, party) & set().union(*stored.values())
    assert b"overtime" not in (tmp_path / FILE).read_bytes() and b"lent_ann" in (tmp_path / FILE).read_bytes()
