"""Plans and bounds from prices and offers: Dantzig-Wolfe decomposition, with diving.

A party answers prices on its shared variables with an *offer*: its best plan at those prices (`pricing`).
A *hub* is a party whose rules tie others together (`ties`). The hub that has the most neighbours *leads*: it
mixes the offers in a linear programme (`master`), whose duals are the next prices (`stabilisation`,
`generation`). It then commits one party after another, until the mixture is a plan (`diving`).

Two things hold whatever the solvers' rounding does. A plan counts only once each party has checked it against
its own rules, in integers. And the bound is a sum of proved minima at prices that cancel in every plan.
"""
