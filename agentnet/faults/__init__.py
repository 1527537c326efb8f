"""Faults that users inject, in the same words for the simulator and for real processes."""
