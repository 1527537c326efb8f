"""Dantzig-Wolfe decomposition with diving, for plans and bounds on integer problems.

A party answers prices on its shared variables with an *offer*: its best plan at those prices, which becomes a
column (`pricing`). A *hub* is a party that holds coupling constraints (`couplings`). The hub with the most
neighbours *leads*: it solves the master problem, whose duals are the next prices (`generation`). It then
fixes one party after another, until the master's solution is a plan (`diving`).

Invariants, whatever the solvers' rounding does: a plan counts only once each party has checked it against its
own rules, in integers; and the bound is a sum of proved minima, at prices that cancel in every plan.
"""
