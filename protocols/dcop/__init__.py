"""The standard algorithms of distributed constraint optimisation, one to a module."""
