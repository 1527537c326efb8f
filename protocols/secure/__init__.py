"""`--secure`: a search on secret shares, after which each party knows its own result and no more.

Each owner deals shares of its tables to three computers. They search exactly or by annealing, as the public
shape decides, and send each owner shares of the values that it names. No branch, size or order of messages
depends on a secret. docs/secure.md has the model and its limits, and `sharing.py` all the cryptography.
"""

NAME = "secure"
# Nobody knows a plan's cost. These scores say only where a plan came from, and so which replaces which.
# They are longer than any other score, so that nobody takes them for costs.
SCORES = PROVED, FOUND, AT_BASELINE = (0, 0, 0, 0), (0, 0, 0, 1), (0, 0, 0, 2)
