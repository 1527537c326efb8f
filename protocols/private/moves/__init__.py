"""Local searches that improve a plan beside the complete search. Each suits one structure, and proves
nothing.

Each has a `coordinator`, which hears only numbers, and a `participant` at every party.

Invariant: a plan counts only once each party has checked it against its part as written, so a fault in a
method cannot make an answer wrong.
"""
