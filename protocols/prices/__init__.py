"""Two ways to put prices on shared variables.

`offers` builds plans and bounds where a few parties' rules tie the others together. `consensus` works among
any parties, and only refutes or bounds.
"""
