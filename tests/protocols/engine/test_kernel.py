"""The compiled kernel against its twin, and against arguments that must not reach its memory."""

import itertools
import random

import numpy as np
import pytest

from agentnet.protocols.engine import kernel
from agentnet.protocols.engine.kernel import twin
from tests.support.problems import seeds

native = pytest.importorskip("agentnet.protocols.engine.kernel._native", reason="the kernel is not compiled")

SIZES = [2, 3, 5, 8, 9, 63, 64, 65, 130]  # around the edges of bytes and words


def masks(cells):
    return np.packbits(cells, 1, bitorder="little").tobytes()


def pair(x, y):
    return np.array([x, y], np.int32).tobytes()


def random_network(module, seed, counting):
    rng, arrays = random.Random(seed), np.random.default_rng(seed)
    sizes = [rng.choice(SIZES) for _ in range(rng.randint(3, 7))]
    network = module.Network(sizes, counting)
    for x, y in itertools.combinations(range(len(sizes)), 2):
        if rng.random() < 0.7:
            few_supports = rng.uniform(1.5, 5) / min(sizes[x], sizes[y])
            cells = arrays.random((sizes[x], sizes[y])) < rng.choice([few_supports, few_supports, 0.97])
            table = network.add_table(sizes[x], sizes[y])
            for rows in np.array_split(cells, min(rng.randint(1, 3), sizes[x])):
                network.add_rows(table, masks(rows))
            network.add_arcs(table, pair(x, y), b"\1" * len(sizes))
    return network, sizes


def settled(network, domains, steps):
    """The domains after propagation, or None for a wipe-out."""
    while not network.propagate(steps):
        pass
    domains = domains | {x: int.from_bytes(mask, "little") for x, mask in network.changes()}
    return domains if all(domains.values()) else None


def story(module, seed, counting=False, steps=10**9, instruction_set=()):
    """The domains and the failed tests, at first and after each of a few removals."""
    network, sizes = random_network(module, seed, counting)
    rng, told, failed, batch = random.Random(seed), [], set(), None
    domains = {x: (1 << size) - 1 for x, size in enumerate(sizes)}
    tests = [(x, value) for x, size in enumerate(sizes) for value in range(size)][: module.LANES]
    while len(told) < 4 and (domains := settled(network, domains, steps)):
        batch = batch or module.Batch(network, tests, *instruction_set)
        # Every other removal finds the batch in the middle of its work.
        if len(told) % 2 == seed % 2:
            batch.propagate(1 + seed * 97 % 2000)
            told.append((domains, None))
        else:
            while not batch.propagate(steps):
                pass
            failed |= set(batch.failures())
            told.append((domains, sorted(failed)))
        x = rng.randrange(len(sizes))
        mask = rng.getrandbits(sizes[x]) & rng.getrandbits(sizes[x])
        network.remove(x, mask.to_bytes((sizes[x] + 7) // 8, "little"))
    return told


@pytest.mark.parametrize("seed", seeds(40))
def test_every_instruction_set_and_slice_length_agrees_with_the_twin(seed):
    expected = story(twin, seed)
    assert story(twin, seed, counting=True, steps=50) == expected
    for name, steps in itertools.product(native.INSTRUCTION_SETS, [1, 300, 10**9]):
        assert story(native, seed, steps == 300, steps, [name]) == expected


def test_those_networks_make_some_tests_fail_and_some_pass():
    ends = [failed for seed in range(40) for _, failed in story(native, seed)[:2] if failed is not None]
    assert sum(map(bool, ends)) > 10 and [] in ends


@pytest.mark.parametrize("seed", seeds(20))
def test_listed_cells_agree_with_the_twin(seed):
    rng = random.Random(seed)
    values = [None, -1, 0, 7, 2**70, "7", "red"]
    pairs = tuple((rng.choice(values), rng.choice(values)) for _ in range(rng.randint(0, 9)))
    rows, columns = ({v: at for at, v in enumerate(rng.sample(values[1:], size))} for size in (3, 5))
    for allowed, swapped in itertools.product([False, True], repeat=2):
        arguments = pairs, allowed, swapped, rows, columns
        assert native.listed_cells(*arguments) == twin.listed_cells(*arguments)


@pytest.mark.parametrize("module", [native, twin])
def test_a_call_stops_after_its_steps_even_within_one_arc(module):
    size = 640
    network = module.Network([size, size], False)
    table = network.add_table(size, size)
    network.add_rows(table, masks(np.eye(size, dtype=bool)))
    network.add_arcs(table, pair(0, 1), b"\0\1")
    batch = module.Batch(network, [(0, value) for value in range(module.LANES)])
    assert not batch.propagate(100)
    assert batch.propagate(10**9) and batch.failures() == []


@pytest.mark.parametrize("module", [native, twin])
def test_bits_beyond_the_last_column_are_no_supports(module):
    network = module.Network([2, 3], True)
    network.add_rows(network.add_table(2, 3), bytes([0b11111000, 0b111]))
    network.add_arcs(0, pair(0, 1), b"\1\1")
    assert settled(network, {}, 100) == {0: 0b10}


MISUSES = {
    "an empty domain": lambda net: native.Network([3, 0], False),
    "a negative size": lambda net: native.Network([-1], False),
    "a huge size": lambda net: native.Network([2**40], False),
    "a size that is no number": lambda net: native.Network(["3"], False),
    "a table with no column": lambda net: net.add_table(2, 0),
    "rows for no table": lambda net: net.add_rows(5, b"\7"),
    "part of a row": lambda net: net.add_rows(net.add_table(2, 9), b"\7"),
    "a row too many": lambda net: net.add_rows(0, b"\7"),
    "an unfinished table": lambda net: net.add_arcs(1, pair(0, 1), b"\1\1"),
    "a table the wrong way round": lambda net: net.add_arcs(0, pair(1, 0), b"\1\1"),
    "an arc from no variable": lambda net: net.add_arcs(0, pair(-1, 1), b"\1\1"),
    "an arc to no variable": lambda net: net.add_arcs(0, pair(0, 2), b"\1\1"),
    "part of a pair": lambda net: net.add_arcs(0, pair(0, 1)[:4], b"\1\1"),
    "too few flags": lambda net: net.add_arcs(0, pair(0, 1), b"\1"),
    "a removal from no variable": lambda net: net.remove(2, b"\1"),
    "a long mask": lambda net: net.remove(0, b"\1" * 9),
    "a batch of no network": lambda net: native.Batch(object(), []),
    "a test of no variable": lambda net: native.Batch(net, [(2, 0)]),
    "a test of no value": lambda net: native.Batch(net, [(0, 2)]),
    "a test that is no pair": lambda net: native.Batch(net, [0]),
    "too many tests": lambda net: native.Batch(net, [(0, 0)] * (native.LANES + 1)),
    "an unknown instruction set": lambda net: native.Batch(net, [], "abacus"),
    "a listed triple": lambda net: native.listed_cells(((0, 0, 0),), True, False, {0: 0}, {0: 0}),
    "a place outside the table": lambda net: native.listed_cells(((0, 0),), True, False, {0: 1}, {0: 0}),
    "a value with no hash": lambda net: native.listed_cells((([], 0),), True, False, {0: 0}, {0: 0}),
}


@pytest.mark.parametrize("misuse", MISUSES)
def test_bad_arguments_are_refused(misuse):
    network = native.Network([2, 3], False)
    network.add_rows(network.add_table(2, 3), b"\7\7")
    network.add_table(2, 3)
    with pytest.raises((ValueError, TypeError)):
        MISUSES[misuse](network)
    assert network.propagate(100) and network.changes() == []


def test_the_description_names_the_kernel_in_use(monkeypatch):
    assert kernel.describe() == f"compiled kernel ({native.INSTRUCTION_SETS[0]})"
    monkeypatch.setattr(kernel, "active", twin)
    assert kernel.describe() == "Python kernel"
