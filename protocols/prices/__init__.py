"""Lagrangian methods, which put prices on shared variables.

`offers` is Dantzig-Wolfe decomposition with diving, for integer problems in which a few parties' rules couple
the others. `mixed` is branch and price, for real variables and planners. They share the modules here: the
`master` problem, its `columns` and its `stabilisation`. `consensus` is ADMM, which works among any parties,
and only refutes or bounds.
"""
