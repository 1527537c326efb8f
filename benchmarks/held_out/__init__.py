"""Generated problems of shared resources, kept apart so that the method is never tuned on them."""

from random import Random

from benchmarks.held_out.charging import Charging
from benchmarks.held_out.farms import Farms
from benchmarks.held_out.kind import Kind
from benchmarks.held_out.roads import Roads
from benchmarks.held_out.slots import Slots

KINDS = {"charging": Charging, "slots": Slots, "farms": Farms, "roads": Roads}
NAMES = [f"{kind}-1" for kind in KINDS]


def is_name(name: str) -> bool:
    """Whether it is a kind and a seed, such as `farms-3`."""
    kind, _, seed = name.partition("-")
    return kind in KINDS and seed.isdecimal()


def build(name: str) -> Kind:
    return KINDS[name.partition("-")[0]](Random(name))
