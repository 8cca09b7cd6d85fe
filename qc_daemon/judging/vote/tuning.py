"""The vote's constants. docs/voting.md has the terms; a gap is the rise of the smallest fault.

Those of the first part bear on the risks, so a change needs the risk benchmark. The others only set the cost.
"""

# ==== Constants that bear on the risks ====

# -- How the risks are shared out.
FALSE_HOLD = 1e-5
"""How often one look at the station may find fault where there is none."""
BOUND_SHARE = 0.1
"""Of each risk: a measured bound on the floor or on the spread is wrong."""
TEST_SHARE = 0.89  # another 1% pays for judging again when a stated floor seems too high
UNITS_IN_ARGUMENT = 16  # whose rates one verdict rests on; each carries the station's `Response.risk`

# -- The bound on the process spread.
HIDDEN_SPREAD = 0.16
"""The spread that is always allowed for, unless the counts exclude it: so little hides in shot noise."""
CLEAR_ERRORS, LIKELY_ERRORS = 3, 1.5  # standard errors
MIDDLE_QUANTILE = 0.38  # the good majority holds the median; this quantile leaves room for errors of position
QUANTILE_MARGIN = 1.15  # on that quantile: a fit draws noisy positions towards the centre
BLUR = 0.6  # standard errors of one position, on top of it
SAMPLING = 2.8  # standard errors of the core's centre
QUIETEST = 1.7  # standard deviations below the mean, of noise that is spread evenly

# -- The fit of the units' positions, from which that bound is read.
UNIT_STEPS = 5
AXIS_STEPS, FURTHER_STEPS = 20, 6
FIT_DAMPING = 0.6  # both units of a pair move at once
FIT_STEP = 0.3  # the variance that one step may give to a position

# -- The guard band.
NARROWEST_BAND = 0.15
"""The least share of the gap with which units are judged. Below it they would take forty times the shots."""
SETTLED = 3
"""Rounds after which the core can be trusted to show the floor."""
GOOD_SHARE = 0.3
"""Of a faulty unit's least excess: what a good unit's own noise and small errors may add."""
OWN_NOISE = 1 / 6  # the least that they may add, unless a main axis shows how little they do
LEAST_GOOD = 0.03
CLEAR_SIDE = 0.3  # limits from the centre, beyond which it is plain on which side a unit lies

# -- The core of units that serve as partners.
# A unit leaves the core above an excess, in gaps, of this many times the squared spread, within these ends.
# A narrower core would wander off the centre of a line with a wide, even spread.
CUT_SPREADS, LOWEST_CUT, HIGHEST_CUT = 6, 0.45, 0.85
CUT_CAUTION = 2.5  # times the variance of a unit's excess, on top of the cut
WORST_SHARE = 0.6  # of the largest excess: a faulty unit lends its two partners half of its own
SMALL_CORE = 6  # units, of which only one leaves at a time
MOST_CORE_STEPS = 40
POOR_BAND, BETTER_BAND = 0.3, 0.2  # shares of the gap

# -- The test against a trusted unit.
QUIETER = 0.2  # gaps by which a faulty unit's own noise may lie below that of the units in the baseline
# Of a fault's rate: the highest floor at which units can be sorted with nothing to show it.
HIGHEST_UNSHOWN = 0.7
STRAY_AMONG_CLIFFORDS = 1 / 1024  # gaps: any more would forgive an extra T gate

# -- The checks of the floor.
UNEXPLAINED = 0.3
"""The most, in gaps, by which equal pairs may fire above a stated floor."""
LIKE_A_FAULT = 0.75  # gaps: without twins, pairs this far above the floor more likely differ
SHOWN_RISK = 1e-3
LEAST_AUDIT = 31
"""Shots that show whether a station can be quiet at all."""
# With no pair to show that the station can be quiet, this many units in a row may fail on the policy's word.
MOST_UNWITNESSED = 2
QUIET_PAIR, LOUD_PAIR = 1 / 32, 1 / 3  # gaps above the floor
SUSPICIOUS = 0.01
DELEGATES = 3  # units of the majority that the retained unit is compared with
FLOOR_MARGIN = 1 / 8  # gaps, to each side of a measured floor

# ==== Constants that only set the cost ====

# -- When to give up, and hold.
VOTE_PATIENCE = 25  # times the planned shots, after which a unit is held
MOST_VOTE_ROUNDS = 60
MOST_REFUSALS = 32  # of one unit that no pair was accepted for
DIRECT_PATIENCE = 40  # times the mean length, after which a unit is held
MOST_DIRECT_ROUNDS = 40

# -- The vote's rounds.
# A good unit's partners, and the share of the gap to plan on: at a measured floor, a stated one, and none.
MEASURED_PLAN, STATED_PLAN, QUIET_PLAN = (11, 0.41), (12, 0.68), (6, 0.7)
# The share of the undecided units that a round of cycles aims to settle. The rest cost no more on their own.
SETTLING, QUIET_SETTLING = 0.15, 0.7
# The share of the core undecided from which whole cycles cost less than single units. A floor that is
# measured favours them, because they measure the spread too.
FULL_CYCLES, FULL_AT_A_STATED_FLOOR = 0.35, 0.55
FIRST_CYCLES = 2  # under noise, one tells too little to act on
MOST_CYCLES = 16  # in one round
SMALL_POOL = 5  # units, which always play together
GROWTH = 8  # of a request from one round to the next
PARTNER_CANDIDATES = 64
FEW_OTHERS = 5
BASELINE_REQUEST = 2.5  # times the usual shots, to save mounts
MOST_PIECES = 16
DOUBTED = 0.01  # the chance that a floor which is right is set aside. That only costs shots.

# -- The rounds against a trusted unit.
PROBE = 0.35  # of a lone unit's noiseless test, before the rest: a real fault usually shows by then
FIRST_LOOK = 0.8  # of a noisy test's mean length
FORGIVING = 1.04  # times the length of a noiseless test, where it forgives a stray fire
MIXTURE = 0.3  # nats that the choice among several stakes costs
TWIN_PIECES = 8

# -- The stakes of the sequential tests.
QUIET_RATE = 1 / 8
"""The rate of equal units, in gaps, below which silence is most of the evidence."""
TO_PASS = 0.0, 0.36, 0.65
"""Alternatives to a fault, as shares of the way to it from a typical good unit."""
WEIGHTS, WEIGHTS_AT_A_STATED_FLOOR = (0.45, 0.45, 0.1), (0.8, 0.13, 0.07)  # where units are more alike
STRAY = 1 / 32  # of a fault's excess: betting on no fire at all would let one stray fire undo everything
BOLDNESS = 0.85  # of the best stake on shots alone, since the draw of partners adds to their noise
GROSS = 4  # gaps: most real faults are far above the smallest one
PACE, QUIET_PACE = 0.45, 1.15  # of the shots that a unit seems to need, for its next round

# -- The checks of the station.
CHEAP = 0.05
"""The share of a batch's least cost that a check may take beyond what the risks demand."""
PAIRS_TRIED_FOR_QUIET = 8
SECOND_LOOK = 4  # times the shots of the first, so that a station that it barely caught is caught again
# Pairs on offer to a check of the station, in case some are refused or faulty.
SPARE_PAIRS = 16
# A closing control longer than the first is put off until a pair has had the second, to bound the floor.
LONG_CONTROL, FLOOR_SHOTS = 5000, 500
OPENING_RISK = 0.01  # the closing control has the policy's own
