"""Generated problems of shared resources, kept apart from tuning. Seed 1 has been used, so seed 2 judges."""

from random import Random

from benchmarks.held_out.charging import Charging
from benchmarks.held_out.farms import Farms
from benchmarks.held_out.kind import Kind
from benchmarks.held_out.roads import Roads
from benchmarks.held_out.slots import Slots

KINDS = {"charging": Charging, "slots": Slots, "farms": Farms, "roads": Roads}
NAMES = [f"{kind}-2" for kind in KINDS]


def is_name(name: str) -> bool:
    """Whether it is a kind and a seed, such as `farms-3`."""
    kind, _, seed = name.partition("-")
    return kind in KINDS and seed.isdecimal()


def build(name: str) -> Kind:
    return KINDS[name.partition("-")[0]](Random(name))
