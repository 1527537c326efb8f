"""Problems with real variables, or a planner: Dantzig-Wolfe decomposition, with branch and price.

Each party answers prices on its shared variables with *offers* (`model_pricing`, `black_box`). The party with
the most neighbours *leads*: it mixes the offers in a linear programme with its own rules (`master`), whose
duals are the next prices (`generation`). Dives turn a mixture into a plan (`diving`), and branching on the
parties' own integer choices raises the bound until it meets the plan (`tree`).

A plan counts only once each party has checked it against its part as written. A bound is a sum of
proved minima, at prices that cancel in every plan. The same sum with no costs in it proves `unsat`.
"""
