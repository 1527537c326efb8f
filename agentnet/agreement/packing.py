"""An agreement on its way to the agents that `--private` starts. It never goes through a registry."""

from dataclasses import replace
from fractions import Fraction

from agentnet.agreement.terms import Agreement
from agentnet.wire.codec import pack, unpack
from agentnet.wire.problems import pack_problem, unpack_problem


def pack_agreement(agreement: Agreement) -> bytes:
    plain = {"step": str(agreement.step), "rules": pack_problem(agreement.rules)}
    return pack(vars(replace(agreement)) | plain | {"settle": agreement.meaning["settle"]})


def unpack_agreement(packed: bytes) -> Agreement:
    keys = unpack(packed)
    if isinstance(keys["settle"], dict):
        keys["settle"] = {party: Fraction(share) for party, share in keys["settle"].items()}
    return Agreement(**keys | {"step": Fraction(keys["step"]), "rules": unpack_problem(keys["rules"])})
