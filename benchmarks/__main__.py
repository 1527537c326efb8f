"""`make bench`: every speed and memory target, each beside its yardstick."""

import sys

from benchmarks import filters, transport
from benchmarks.measure import show

sys.exit(not show([*filters.ROWS, *transport.ROWS]))
