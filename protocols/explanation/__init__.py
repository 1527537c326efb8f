"""Shrinking a refutation to a minimal set of constraints that cannot hold together, by deletion.

`deletion` decides how many constraints to leave out of each test, and needs only counts. Each holder of
constraints tracks its own in `candidates`. The private search and branch and price supply the tests.
`rotation` finds further needed constraints in the solution of a test.

Invariant: a constraint is dropped only after a proof that the rest have no solution, so what is left is a
conflict at all times. It is minimal once each constraint in it is known to be needed.
"""
