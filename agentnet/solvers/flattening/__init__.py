"""Flattening: a problem as Booleans, integers, clauses and linear sums, for both CP-SAT and HiGHS.

`translation` is the way in. By default it writes CP-SAT's text format, and needs no solver to do so. HiGHS's
subclass writes the same constraints as linear rows.
"""
