# Two hospitals and the agency that lends them nurses. Each party holds a copy of this file.
agreement: winter pool
parties: [hub, north, south]
host: hub
unit: GBP
variables: {lent_north: 0..6, lent_south: 0..6}
share: {lent_north: [north], lent_south: [south]}
constraints: [lent_north + lent_south <= 6]
baseline: {lent_north: 3, lent_south: 3}  # with no deal, each gets half of the pool
settle: {north: 1, south: 1}
approve: true
