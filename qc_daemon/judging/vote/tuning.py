"""The vote's constants. docs/voting.md has the terms; a gap is the rise of the smallest fault.

Those of the first part bear on the risks, and tests/qc_daemon/judging/test_tuning.py has a check that fails
when each is weakened. The others set only the cost, or when to hold.
"""

# ==== Constants that bear on the risks ====

# -- How the risks are shared out.
BOUND_SHARE = 0.1
"""Of each risk: a measured bound on the floor is wrong, or a sound mounting is taken for a bad one."""
TEST_SHARE = 0.89  # another 1% pays for judging again when a stated floor seems too high
UNITS_IN_ARGUMENT = 16  # whose rates one verdict rests on; each carries the station's `Response.risk`

# -- The premise.
OWN_NOISE = 1 / 6
"""Gaps, by which a unit's own noise and small errors may set it apart from the others."""
BAD_MOUNTS = 0.03
"""The share of requests on physical units that may be badly mounted."""
LOPSIDED = 3.1
"""Standard errors by which the centre of a batch from a wide line may miss the design by chance."""
MAJORITY_WITHIN = 0.43  # limits from the centre of a wide line. The two halves of a tie lie at 0.5.
RETAINED_ERRORS = 0.16  # limits from the design, within which the retained unit lies
RETAINED_SPREADS = 0.6  # or so many times the line's spread, if that is more
GOOD_SPREADS = 1 / 3  # of a wide line's spread: units this near the design count as good
SMALL_ERRORS = 0.04  # limits, by which good units scatter along one direction

# -- What the counts must show before the vote relies on it, in standard errors.
CLEAR_ERRORS = 3  # that the line, or the core, has a spread
LIKELY_ERRORS = 1.5  # that the floor moves, or that own noise is wider than the premise allows
CHANGE_ERRORS = 3  # that the line or its station is no longer as it was
QUIETEST = 1.7  # standard deviations below the mean, of noise that is spread evenly

# -- The memory of a line.
REMEMBERED_BATCHES = 128
REMEMBERED_IF_CLEAR = 16  # while they clearly show a spread
TAIL_OF_THE_LINE = 2.5  # gaps of excess, up to which a unit counts towards the line's spread

# -- Bad mounts.
SUSPECT_ERRORS = 3.3  # standard errors from what its units usually do, at which a pair is mounted again
REFUTED = 0.01  # the chance that a repeat refutes an answer which was sound
REFUTATIONS = 2  # that replace an answer. With one, a bad mount would have several chances to get in.
CONFIRMATIONS = 3  # repeats that do not refute it, after which it stands

# -- When the units' positions along a direction may count.
BREADTH = 0.42  # of the spread along it: half of the units must lie this far out
FIRES_FOR_AN_AXIS = 2  # in a request, on average
POSITION_NATS = 1.5  # the most for each request that a position rests on

# -- The test against a trusted unit.
QUIETER = 0.2  # gaps by which a faulty unit's own noise may lie below that of the units in the baseline

# -- The guards against a premise that is not met.
SHOWN_RISK = 1e-3  # at which the counts contradict a stated floor, or the share of bad mounts
LOUD_PAIR = 1 / 3  # gaps above a stated floor, from which verdicts that rest on it are held
SUSPICIOUS = 0.01  # at which the passed units cast doubt on that floor
# With no pair to show that the station can be quiet, this many units in a row may fail on the policy's word.
MOST_UNWITNESSED = 2

# ==== Constants that only set the cost, or when to hold ====

# -- The core of units that serve as partners. The worst cases allow for whatever gets in.
# A unit leaves the core above an excess, in gaps, of this many times the squared spread, within these ends.
# A narrower core would wander off the centre of a line with a wide, even spread.
CUT_SPREADS, LOWEST_CUT, HIGHEST_CUT = 6, 0.45, 0.85
CUT_CAUTION = 2.5  # times the variance of a unit's excess, on top of the cut
WORST_SHARE = 0.6  # of the largest excess: a faulty unit lends its two partners half of its own
SMALL_CORE = 6  # units, of which only one leaves at a time
MOST_CORE_STEPS = 40
POOR_BAND, BETTER_BAND = 0.3, 0.2  # shares of the gap
SETTLED = 3
"""Rounds after which the core can be trusted to show the floor."""

# -- Which verdict the units between good and faulty get.
GOOD_SHARE = 0.3
"""Of a faulty unit's least excess: no unit fails below this, even where the premise would let it."""
STRAY_AMONG_CLIFFORDS = 1 / 1024  # gaps: any more would forgive an extra T gate

# -- When to give up, and hold.
FALSE_HOLD = 1e-5
"""How often one look at the station may find fault where there is none."""
NARROWEST_BAND = 0.15
"""The least share of the gap with which units are judged. Below it they would take forty times the shots."""
LIKELY_NATS = 1.0  # the most credit of a case by which the band's width is reckoned
WIDEST_OFFSET = 0.32  # limits by which a batch's centre may miss the design, if most units are to pass
# Of a fault's rate: the highest floor at which units can be sorted with nothing to show it.
HIGHEST_UNSHOWN = 0.7
VOTE_PATIENCE = 25  # times the planned shots, after which a unit is held
MOST_VOTE_ROUNDS = 60
MOST_REFUSALS = 32  # of one unit that no pair was accepted for
DIRECT_PATIENCE = 40  # times the mean length, after which a unit is held
MOST_DIRECT_ROUNDS = 40

# -- The vote's rounds.
# A good unit's partners, and the share of the gap to plan on: under noise, and without.
NOISY_PLAN, QUIET_PLAN = (12, 0.41), (6, 0.7)
# The share of the undecided units that a round of cycles aims to settle. The rest cost no more on their own.
SETTLING, QUIET_SETTLING = 0.15, 0.7
# The share of the core undecided from which whole cycles cost less than single units.
FULL_CYCLES = 0.42
TWIN_SHARE = 0.08  # of a round's shots, where twins show the floor
FIRST_CYCLES = 2  # under noise, one tells too little to act on
MOST_CYCLES = 16  # in one round
SMALL_POOL = 5  # units, which always play together
GROWTH = 8  # of a request from one round to the next
LEAST_GROWTH = 0.12  # of an undecided unit's shots in one round
PARTNER_CANDIDATES = 64
FEW_OTHERS = 5
BASELINE_REQUEST = 2.2  # times the usual shots, to save mounts
MOST_PIECES = 16
DOUBTED = 0.01  # the chance that a floor which is right is set aside. That only costs shots.

# -- The rounds against a trusted unit.
PROBE = 0.35  # of a lone unit's noiseless test, before the rest: a real fault usually shows by then
FIRST_LOOK = 0.8  # of a noisy test's mean length
FORGIVING = 1.04  # times the length of a noiseless test, where it forgives a stray fire
MIXTURE = 0.3  # nats that the choice among several stakes costs
TWIN_PIECES = 8

# -- The mountings of physical units.
NATS_A_MOUNTING = 1.8  # against a trusted unit; longer ones lose more to the chance of a bad one
CAP_ERRORS = 2.2  # standard errors above its expected gain, beyond which a request gains no more
WRONG_BY_SHOTS = 1 / 3  # times the share of bad mounts: how often one mounting of a `PairTest` may err
FLOOR_MOUNTINGS = 9

# -- The stakes of the sequential tests.
QUIET_RATE = 1 / 8
"""The rate of equal units, in gaps, below which silence is most of the evidence."""
TO_PASS = 0.0, 0.38, 0.65
"""Alternatives to a fault, as shares of the way to it from a typical good unit."""
WEIGHTS, QUIET_WEIGHTS = (0.4, 0.52, 0.08), (0.8, 0.13, 0.07)  # without noise, units are more alike
UNSTAKED = 0.03  # kept back, so that a case which the credit rules out cannot block a verdict
WEIGHTS_TO_FAIL = 0.2, 0.6, 0.2  # of an excess halfway to a fault's, a whole gap, and a gross one
NEAREST_TO_FAIL = 0.1  # gaps above a good unit's excess
TYPICAL_PLACE = 0.6  # of the squared spread along an axis, by which a typical unit is below the background
MAJORITY_TILT = 0.375  # of the test of where a majority may lie; any value below 1/2 is valid
STRAY = 1 / 32  # of a fault's excess: betting on no fire at all would let one stray fire undo everything
BOLDNESS = 0.74  # of the best stake on shots alone, since the draw of partners adds to their noise
GROSS = 4  # gaps: most real faults are far above the smallest one
PACE, QUIET_PACE = 0.28, 1.15  # of the shots that a unit seems to need, for its next round

# -- The checks of the station.
UNEXPLAINED = 0.3
"""Gaps above a stated floor, up to which the vote counts a rise as spread rather than hold the batch."""
LIKE_A_FAULT = 0.75  # gaps: without twins, pairs this far above the floor more likely differ
LEAST_AUDIT = 31
"""Shots that show whether a station can be quiet at all."""
QUIET_PAIR = 1 / 32  # gaps above the floor
DELEGATES = 3  # units of the majority that the retained unit is compared with
FLOOR_MARGIN = 1 / 8  # gaps, to each side of a measured floor
CHEAP = 0.05
"""The share of a batch's least cost that a check may take beyond what the risks demand."""
PAIRS_TRIED_FOR_QUIET = 8
SECOND_LOOK = 4  # times the shots of the first, so that a station that it barely caught is caught again
# Pairs on offer to a check of the station, in case some are refused or faulty.
SPARE_PAIRS = 16
# A closing control longer than the first is put off until a pair has had the second, to bound the floor.
LONG_CONTROL, FLOOR_SHOTS = 5000, 500
OPENING_RISK = 0.01  # the closing control has the policy's own
