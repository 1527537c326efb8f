"""Generated problems of several parties. Seeds below those of `names` are for tuning, and those judge."""

from collections.abc import Iterable
from random import Random

from benchmarks.held_out.channels import Channels
from benchmarks.held_out.charging import Charging
from benchmarks.held_out.contractors import Contractors
from benchmarks.held_out.exams import Exams
from benchmarks.held_out.factories import Factories
from benchmarks.held_out.farms import Farms
from benchmarks.held_out.kind import Kind
from benchmarks.held_out.roads import Roads
from benchmarks.held_out.slots import Slots
from benchmarks.held_out.workshops import Workshops

RESOURCE_KINDS = {"charging": Charging, "slots": Slots, "farms": Farms, "roads": Roads}
PEER_KINDS = {
    "workshops": Workshops,
    "factories": Factories,
    "contractors": Contractors,
    "channels": Channels,
    "exams": Exams,
}
KINDS = RESOURCE_KINDS | PEER_KINDS


def names(kinds: Iterable[str]) -> list[str]:
    return [f"{kind}-{3 if kind in PEER_KINDS else 2}" for kind in kinds]


def is_name(name: str) -> bool:
    """Whether it is a kind and a seed, such as `farms-3`."""
    kind, _, seed = name.partition("-")
    return kind in KINDS and seed.isdecimal()


def build(name: str) -> Kind:
    return KINDS[name.partition("-")[0]](Random(name))
