"""`make bench`: every target for speed, memory and cost, each beside its yardstick."""

import sys

from benchmarks import filters, models, peers, resources, search, transport, workloads
from benchmarks.measure import UnavailableError, show

all_met = show([*filters.ROWS, *transport.ROWS])
try:
    all_met &= show(search.rows())
    all_met &= workloads.main(list(workloads.MODES))
    all_met &= resources.main([])
    all_met &= peers.main([])
    all_met &= models.main()
except UnavailableError as error:
    sys.exit(f"not measured: {error}")
sys.exit(not all_met)
