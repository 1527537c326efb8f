"""The memory that a node's process holds."""

import ctypes
import gc
import sys

from agentnet.system.platforms import IS_POSIX

_SLACK_MB = 8  # less growth than this is not worth a full collection


def resident_mb() -> float:
    """The memory that this process holds. Where there is no /proc, the most that it has ever held."""
    if not IS_POSIX:  # only simulated nodes run there
        return 0.0
    import resource

    try:
        with open("/proc/self/statm", "rb") as file:
            return int(file.read().split()[1]) * resource.getpagesize() / 2**20
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
            2**20 if sys.platform == "darwin" else 2**10
        )


def hand_back_memory() -> None:
    """Free what jobs left in reference cycles, if the process has grown since the last time."""
    global _tidied_mb  # of the process, in which the simulator runs many agents
    if resident_mb() > _tidied_mb + _SLACK_MB:
        gc.collect()
        # glibc keeps freed blocks for itself unless it is asked.
        if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
            trim(0)
        _tidied_mb = resident_mb()


_tidied_mb = resident_mb()
