"""Branch and price, for problems with real variables or a planner.

Each party answers prices on its shared variables with *offers*, which become columns (`model_pricing`,
`black_box`). The party with the most neighbours *leads*: it solves the master problem (`master`), whose duals
are the next prices (`generation`). Dives turn the master's solution into a plan (`diving`), and branching on
the parties' own integer variables raises the bound until it meets the plan (`tree`).

Invariants: a plan counts only once each party has checked it against its part as written. A bound is a sum of
proved minima, at prices that cancel in every plan. The same sum with no costs in it proves `unsat`.
"""
