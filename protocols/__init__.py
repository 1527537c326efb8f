"""The algorithms, as pure state machines: no sockets, clocks, files or global randomness.

It is installed as `agentnet.protocols`, so that a user's module called `protocols` cannot hide it. In a
checkout, the link `agentnet/protocols` gives it that name.
"""

if __name__ != "agentnet.protocols":  # or each of its classes would exist twice
    raise ImportError(f"import agentnet.protocols, and not {__name__}")
