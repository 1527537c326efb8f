"""Constraint problems and the reasoning that one agent does alone."""
