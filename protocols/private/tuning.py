"""The tuned numbers of the private search and its moves, each with its reason.

*Effort* is counted in deterministic seconds, from what has been done, so that one seed gives one run.
"""

# What work costs, as measured on real processes

MESSAGE_EFFORT = 0.0001  # to send and to receive
STATUS_EFFORT = 0.0005  # a party's step in the search
SLICE_EFFORT = 0.003  # each further slice of its work
CELL_EFFORT = 3e-9  # a cell of a table, in one round of one replica
STATE_CELLS = 10  # a state, or a value in `all_different`, takes as long as so many cells
TIME_EFFORT = 2e-6  # a head, worked out once
HARD_CONFLICTS = 20  # a call of a party's stronger solver takes as long as so many conflicts

# Sharing effort

GREATEST_WEIGHT = 10  # of the method that made all recent gains; one that made none has 1, so it still runs
TRIAL_WEIGHT = 5  # most methods gain nothing until their first run ends, and then more than any other
BURST_EFFORT = 0.2  # that a method may save up; with more it would crowd out the leader
FEW_SHARED = 12  # variables; the search is done with these before another method has started

# The complete search

LARGEST_BATCH = 64  # decisions in a turn; more save few round trips, and widen every label
LEVELS_IN_A_HEADER = 256  # retracted in a step; to tell each party its own then takes fewer bytes
FIRST_BATCH = 4  # with costs, since the first greedy decisions often clash
FEW_VALUES = 64  # in a larger range a decision moves a bound, as fixing a value would rule out too little
EASY_CONFLICTS = 60  # past these, the engine has taken longer than loading the stronger solver would
FIRST_EFFORT = 0.2  # of that solver on a part: most parts need less, and each further try doubles it
FIRST_COST_EFFORT = 0.5  # the same for the cheapest plan, of which the first found is seldom good
BRIEF_CONFLICTS = 100  # for a question that can be left open, as in an explanation
SLOW_PROPAGATION_SLICES = 100  # of propagation in one step; only bounds that go round a cycle take so long

# Its moves

MOVE_CONFLICTS = 10  # a move that works at all mostly works within these
FIRST_CONFLICTS = 1000  # for the first plan that heeds the costs, which is worth far more than a move
GREEDY_RETRACTIONS = 0.15  # the odds of retracting one though a plain decision would do, so that moves end
REOPTIMISATIONS = 2  # between two checkpoints; after these, parties only chase each other's changes
MOVES_PER_SEAT = 10  # that fail before the search counts as stalled; by then each party has had its chances
TEMPERATURE = (0.05, 0.5)  # shares of a move's usual loss: the first only descends, the second escapes

# Prices and offers

CONFLICTS_BEFORE_PRICES = 300  # most problems that the search can settle take fewer
SEATS_IN_A_CONFLICT = 30  # at most; more seats meet their conflicts side by side, so each counts for less
HARD_PARTS_BEFORE_PRICES = 3  # conflicts in hard parts, which mostly come from a shortage
STATUSES_BEFORE_PRICES = 4000  # with no plan; a single step can take these, going round a cycle
STATUSES_PER_SEAT = 200  # more, since a large problem needs them just to start
PARTIES_PER_HUB = 2  # at least, counting the hubs; among peers nearly everyone would be a hub
DIVES_PER_CEILING = 4  # with --fair; a ceiling that so many have not met is seldom met later

# Beliefs

TABLE_CELLS = 2**16  # at most; larger tables come from sums, which prices suit better
PART_CELLS = 2**20  # at most, so that a round takes some milliseconds
REPLICAS = (4, 64)  # fewer vary too little, and more add nothing but bytes
ROUNDS = 40  # longer runs gain less than further runs do; the first takes a third, for an early plan
DAMPING = (0.3, 0.6)  # with less, beliefs swing; with more, they are not settled when the run ends
NOISE = (0.002, 0.1)  # of a usual cost: enough to break ties, and from below the smallest cost that matters
REINFORCEMENT = 0.7  # at the end of a run; more freezes beliefs before broken rules are mended
PENALTY = 8  # a broken rule or a missed deadline, beside the largest cost; more drowns the costs
ANNEALING_TEMPERATURE = (0.01, 0.5)  # in usual costs: from frozen, to where little of a plan is left
STAGE = 8  # sweeps, in which a change spreads and broken rules are mended; also the stages of a cooling
FREED_STEP = 1.2  # a replica finds its share within ten runs

# Sequencing

WIDE_VALUES = 10_000_000  # in all domains of a part; past these, a step of the search takes a second
SINKS_OF_A_PARTY = 16  # every tail has a number for each, so more would slow all parties
RATES_PER_DOUBLING = 3  # of a cost's rate, which all parties hear: enough to steer by, and not the amount
TENURE = (4, 12)  # moves; with fewer it goes in circles, and with more it forbids the way down
ESTIMATED_TASKS = 400  # for one proposal, which then takes about as long as a step's messages
STALLED_MOVES = 200  # with no better plan, after which it has drifted too far to find one
SHAKES = 5  # more random moves after each fruitless start, until they leave the local optimum
FAILURES = 10  # in a row show that the parts have rules which it cannot see

# Rescheduling

CHANNELS = 2  # moves at a time; with more, they compete for the same room
PLANNERS_IN_A_MOVE = 4  # at most; with more, a random order is hardly ever as good as the one that stands
USAGE_PRICE = (0.5, 8.0)  # of a whole resource, in a party's cost for the same time; others wait for it too
START_BIAS = (0.02, 1.0)  # of its cost for a unit of time, on its mean start: enough to pack, seldom to delay
REORDERINGS = 0.2  # the share of moves that change the parties' order; each takes as long as several others
REPLAN_EFFORT = 0.05  # enough to plan some dozens of tasks well; many quick moves beat a few proved ones
