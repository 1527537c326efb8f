"""The secure searches with no cluster: on the plaintext twin, or on three computers in one loop."""

import hashlib

import numpy as np

import agentnet
from agentnet.protocols.parts import outline_of, split
from agentnet.protocols.secure.annealing import Annealing, check_fit
from agentnet.protocols.secure.cooling import STAGES
from agentnet.protocols.secure.elimination import Elimination, levels_of
from agentnet.protocols.secure.messages import Stage
from agentnet.protocols.secure.network import Network, SharedTables
from agentnet.protocols.secure.plaintext import Plaintext
from agentnet.protocols.secure.sharing import Sharing, deal
from agentnet.protocols.secure.tables import Tabulation
from tests.support.slices import finished


def diary(**more):
    """Ann and bo meet at the cheapest hour that both have free, which is 3. Cy names nothing of theirs."""
    problem = agentnet.Problem()
    problem.add_variable("meet", range(6), "ann")
    problem.add_variable("therapy", range(6), "ann")
    problem.add_constraint("therapy == meet - 2", "ann")
    problem.add_agent("bo")
    problem.add_constraint("meet != 2", "bo")
    problem.add_cost("7 * meet", "bo")
    for party, values in more.items():
        problem.add_variable(f"{party}_own", values, party)
    return problem


def keys(seed, count=3):
    return [hashlib.sha256(repr((seed, at)).encode()).digest()[:16] for at in range(count)]


def in_plain(compute, secrets, seed=0):
    """`compute` takes the arithmetic and a sharing of each of the secrets, and gives a sharing."""
    twin = Plaintext(keys(seed))
    return finished(compute(twin, *map(twin.constant, secrets)))[0]


def on_shares(compute, secrets, seed=0, heard=None):
    """As `in_plain`. `heard` gets a list of all that each computer receives in rounds."""
    own, running = keys(seed), []
    dealt = [deal(secret.ravel(), keys((seed, at), 2)) for at, secret in enumerate(secrets)]
    for index in range(3):
        sharing = Sharing(index, (own[index], own[(index + 1) % 3]))
        shared = (
            sharing.dealt(shares[index], secret.size).reshape(2, *secret.shape)
            for secret, shares in zip(secrets, dealt, strict=True)
        )
        running.append(compute(sharing, *shared))
    received, results = [None] * 3, []
    while not results:
        sent = []
        for rounds, array in zip(running, received, strict=True):
            try:
                sent.append(np.array(rounds.send(array)))
            except StopIteration as end:
                results.append(end.value)
        received = sent[1:] + sent[:1]
        if heard is not None and sent:
            heard.append(received)
    assert all(np.array_equal(results[at][1], results[(at + 1) % 3][0]) for at in range(3))
    return np.sum([result[0] for result in results], axis=0)


def search(problem, run=in_plain, steps=None, seed=0, saves_rounds=False, cap=10**6):
    """A plan or None, for a problem with owners. With `steps` it anneals."""
    numbers, tabulations = {name: at for at, name in enumerate(outline_of(problem).shared())}, []
    for party, part in zip(problem.agents, split(problem), strict=True):
        own = [name for name, variable in part.variables.items() if variable.owner == party]
        tabulations.append(Tabulation(part, own, numbers, cap, None))
    network = Network([tabulation.shape for tabulation in tabulations])

    def compute(sharing, *secrets):
        tables = SharedTables(network)
        for seat, shared in enumerate(secrets):
            tables.add(seat, shared)
        if steps is None:
            outcome = yield from Elimination(sharing, network, tables, levels_of(network)).search()
        else:
            check_fit(network)
            annealing = Annealing(sharing, network, tables, seed)
            yield from annealing.begin()
            for number in range(STAGES):
                yield from annealing.stage(Stage(number, -(-steps // STAGES), saves_rounds))
            outcome = yield from annealing.outcome()
        return np.concatenate(outcome, axis=1)

    found, *positions = run(compute, [finished(each.secrets()) for each in tabulations], seed).tolist()
    named = (
        zip(each.names, view, strict=True) for each, view in zip(tabulations, network.views, strict=True)
    )
    plan = {name: problem.variables[name].domain[positions[at]] for pairs in named for name, at in pairs}
    return plan if found else None


def is_uniform(data):
    """A chi-squared test of its bytes, which random data fails once in a billion times."""
    counts, expected = np.bincount(np.frombuffer(data, np.uint8), minlength=256), len(data) / 256
    return 140 < ((counts - expected) ** 2 / expected).sum() < 415
