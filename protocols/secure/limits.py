"""What a secure search takes, and how it refuses the rest."""

from agentnet.protocols.introduction import MisfitError

MAX_DOMAIN = 1024
MAX_TABLE = 2**18
MAX_PART_ENTRIES = 2**22
MAX_ENTRIES = 2**23  # of all parts
SEE_ITS_LOG = "; see its log"


class UnsuitedError(MisfitError):
    """Its text is public. The `detail` may quote the part, and is for the owner's log."""

    def __init__(self, cause: str, detail: str = "") -> None:
        super().__init__(f"--secure cannot take this problem: {cause}{SEE_ITS_LOG * bool(detail)}")
        self.detail = detail


def checked_width(bits: int) -> int:
    if bits > 64:
        raise UnsuitedError(
            f"its costs could add up to more than 64 bits hold; give a `--param cap=` that is at least "
            f"{2 ** (bits - 64):,} times lower"
        )
    return bits
