"""Bytes between nodes: codec, framing, reliable links and TLS."""
