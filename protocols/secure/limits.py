"""What a secure search takes, and how it refuses the rest."""

from agentnet.protocols.introduction import MisfitError

MAX_DOMAIN = 1024
MAX_TABLE = 2**18
MAX_PART_ENTRIES = 2**22
MAX_VARIABLES, MAX_SCOPES, MAX_ENTRIES = 2**14, 2**16, 2**23  # of all parts
SEE_ITS_LOG = "; see its log"


class UnsuitedError(MisfitError):
    """Its text is public. The `detail` may quote the part, and is for the owner's log."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"--secure cannot take this problem: {cause}{SEE_ITS_LOG * bool(detail)}")
        self.detail = detail


def check_count(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise UnsuitedError(f"it has over {limit:,} {what}")


def check_width(bits: int) -> None:
    if bits > 64:
        raise UnsuitedError(
            f"its costs could add up to more than 64 bits hold; give a `--param cap=` that is at least "
            f"{2 ** (bits - 63):,} times lower, or round the costs to fewer decimals"
        )


def in_smallest_unit(cap: int, decimals: int) -> int:
    scaled: int = cap * 10**decimals
    if scaled > 2**60:
        raise UnsuitedError(
            f"costs with {decimals} decimals and a cap of {cap:,} need more than 64 bits; round the costs"
        )
    return scaled
