"""The algorithms, as pure state machines: no sockets, clocks, files or global randomness."""
