"""The built-in algorithms by name. Each is imported on first use, so an agent loads only what it runs."""

from importlib import import_module

from agentnet.protocols.role import Algorithm

# Name -> the module whose ALGORITHMS table has it.
MODULES = {
    **dict.fromkeys(("abt", "abt-all", "abt-temp", "abt-tpl", "disdb"), "abt"),
    **dict.fromkeys(("aas0", "aas1", "aas2", "mhdc", "dmac", "mdc"), "aas"),
    **dict.fromkeys(("sync", "sync-blocks", "central-first", "peripheral-first"), "components"),
    "private-search": "private",
    **{name: f"dcop.{name}" for name in ("dpop", "syncbb", "mgm", "mgm2", "dsa", "maxsum")},
    "eps": "eps",
    "disac4": "filters.disac4",
    **dict.fromkeys(("dissac-lazy", "dissac-eager"), "filters.dissac"),
}


def builtin(name: str) -> Algorithm:
    algorithm: Algorithm = import_module(f"agentnet.protocols.{MODULES[name]}").ALGORITHMS[name]
    return algorithm
