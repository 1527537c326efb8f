"""The arithmetic on shares, against its plaintext twin and against NumPy."""

import numpy as np
import pytest

from agentnet.protocols.secure import circuits
from agentnet.protocols.secure.rounds import together
from agentnet.protocols.secure.sharing import WORD
from tests.support.secure import in_plain, is_uniform, on_shares

BOTH = pytest.mark.parametrize("run", [in_plain, on_shares])


def numbers(seed, shape, below):
    return np.random.default_rng(seed).integers(below, size=shape, dtype=WORD)


@BOTH
@pytest.mark.parametrize("bits", [2, 3, 7, 8, 9, 16, 33, 47, 63, 64])
def test_a_comparison_is_right_up_to_the_ends_of_its_width(run, bits):
    highest = 2 ** (bits - 1) - 1
    ends = np.array([0, 1, highest - 1, highest], WORD)
    x = np.concatenate([numbers(1, 301, highest + 1), ends.repeat(4)])
    y = np.concatenate([numbers(2, 301, highest + 1), np.tile(ends, 4)])
    assert circuits.width(highest) == bits
    assert (run(lambda sharing, *xy: circuits.is_less(sharing, *xy, bits), [x, y]) == (x < y)).all()


def test_the_twin_notices_a_number_that_does_not_fit():
    with pytest.raises(OverflowError):
        in_plain(
            lambda sharing, *xy: circuits.is_less(sharing, *xy, 4), [np.array([8], WORD), np.zeros(1, WORD)]
        )


@BOTH
def test_products_wrap_around(run):
    x, y = numbers(1, (3, 50), 2**64), numbers(2, (3, 50), 2**64)
    assert (run(circuits.multiply, [x, y]) == x * y).all()


@BOTH
@pytest.mark.parametrize("levels", [1, 2, 3])
@pytest.mark.parametrize("rows", [1, 2, 3, 5, 10, 17, 40])
def test_the_first_of_the_least_is_chosen(run, rows, levels):
    values = numbers(rows, (rows, 27), 6)
    chosen = run(lambda sharing, shared: circuits.first_minimum(sharing, shared, 4, levels), [values])
    assert (chosen == np.eye(rows)[:, values.argmin(axis=0)]).all()
    assert (
        run(lambda sharing, shared: circuits.minimum(sharing, shared, 4), [values]) == values.min(0)
    ).all()


@BOTH
def test_a_table_is_looked_up_at_secret_places(run):
    tables, choices = (
        numbers(0, (2, 3, 4, 5), 100),
        [np.eye(4, dtype=WORD)[[1, 3]], np.eye(5, dtype=WORD)[[4, 0]]],
    )

    def look_up(sharing, shared, *chosen):
        return (yield from sharing.reshare((yield from circuits.look_up(sharing, shared, chosen))))

    assert (run(look_up, [tables, *choices]) == [tables[0, :, 1, 4], tables[1, :, 3, 0]]).all()


def test_noise_is_uniform_and_the_twins():
    noise = [run(lambda sharing: circuits.uniform(sharing, 50_000, 8), []) for run in (in_plain, on_shares)]
    assert (noise[0] == noise[1]).all() and noise[0].max() == 255
    assert is_uniform(noise[0].astype(np.uint8).tobytes())


def test_computations_together_take_the_rounds_of_the_longest():
    x, y, rounds = numbers(1, 9, 100), numbers(2, 9, 100), {"alone": [], "together": []}

    def both(sharing, x, y):
        results = yield from together([circuits.multiply(sharing, x, y), circuits.is_less(sharing, x, y, 8)])
        return np.stack(results, axis=1)

    assert (on_shares(both, [x, y], heard=rounds["together"]) == [x * y, x < y]).all()
    on_shares(lambda sharing, *xy: circuits.is_less(sharing, *xy, 8), [x, y], heard=rounds["alone"])
    assert len(rounds["together"]) == len(rounds["alone"]) == 7


def test_what_a_computer_hears_is_fresh_noise_even_if_it_knows_the_operands():
    """Constants have components that are all zero, so only the masks can make these rounds random."""

    def compute(sharing):
        zeros = sharing.constant(np.zeros(2**14, WORD))
        return (
            yield from circuits.multiply(
                sharing, zeros, (yield from circuits.is_less(sharing, zeros, zeros, 20))
            )
        )

    on_shares(compute, [], heard=(heard := []))
    arrays = [array.tobytes() for received in heard for array in received]
    assert all(map(is_uniform, arrays)) and len({data[:16] for data in arrays}) == len(arrays)
    assert not is_uniform(bytes(range(250)) * 200)
