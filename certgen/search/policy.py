"""Every budget and threshold of the search, with its reason.

Sizes decide what is tried, and never the time that has passed, so that the same input gives the
same bytes. A "block" is the size of the largest matrix of the LMIs, and "unknowns" is their number
of scalar unknowns; `sizes` estimates both.
"""

from __future__ import annotations

from fractions import Fraction

# Time, in seconds.

DEFAULT_TIMEOUT = 600  # the largest SDP that is allowed takes minutes
GRACE = 2.0  # after a stop, to round and check the best point; most take a tenth of this
BAR_DELAY = 1.0  # a shorter search shows no progress bar
BAR_REFRESH = 0.1  # as fast as a bar can be read

# Tolerances, all relative.

DEFAULT_TOL = Fraction(1, 10**6)  # more digits than any paper prints, and within reach of doubles
FINEST_TOL = Fraction(1, 10**60)  # the engines size their precision for this, and no finer
COARSEST_TOL = Fraction(1, 100)  # with wider steps, one lift could not be told from the next
DOUBLES_TOL = Fraction(1, 10**8)  # the finest that is left to doubles: √ of their precision
HEAVY_TOL = Fraction(1, 10**4)  # for a slow step that the user did not ask for
PREDICTION_TOL = Fraction(2, 10**3)  # by this much a predicted margin may be too hopeful
PREDICTED_SHORT = Fraction(1, 100)  # a step predicted this far short of a value will not prove it
VISIBLE_SLACK = 1e-9  # a slack nearer to zero suggests that doubles were the limit, not the lift

# The lifts that are tried unasked.

ZAMES_FALB_LIFTS = (4, 16, 64)  # a proof is shortened afterwards, so large strides cost nothing
DELAY_LIFTS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20)  # each small one, for the shortest proof
FILTER_LIFTS = (0, 1, 2, 4, 6, 8)  # a filter adds two states for each channel, and needs a pole
LONG_FILTER_LIFTS = (12, 16, 20)  # only where the frequency response promises a gain
LONGEST_MEASURED_LIFT = (
    4  # a measure's LMIs are reduced in exact arithmetic, and gain little past it
)
SMALL_LIFTS = 3  # how many of the first lifts also get multiprecision and facial reduction
GUARD_LIFTS = 5  # after Zames–Falb multipliers have failed, the SDP only guards against bad luck
STALLED_GAIN = Fraction(1, 10**4)  # a lift that gains less than this has stalled
MOST_STALLS = 2  # in a row; a single stall is common, as when only even lags help
MOST_PLATEAU_STALLS = 6  # a refuted scalar margin is usually the true one: cross a plateau for it

# Ordered multipliers have a condition for each of the (points + 1)! orders of their points.

ORDERED_WINDOWS = ((2, 3), (3, 4))  # (lift, points): with fewer points they add nothing
ORDERED_LIFTS = (8, 12)  # then also at the best proof's lift, up to the last; without one, at these
LIGHT_ORDERED_POINTS = 3  # with more, a solve takes seconds
MOST_ORDERED_POINTS = 5  # 720 orders

# Budgets for the block.

MAX_BLOCK = 72  # Clarabel's memory grows with its fourth power, and is about 2 GB here
HEAVY_BLOCK = 30  # past this a solve takes seconds, so the lift does not grow there unasked
SCALAR_BLOCK = 40  # but one channel has few weights, and a plant of high order needs some lift
SCALAR_BLOCK_LIFT = 4  # the lift up to which that holds
LONG_FILTER_BLOCK = 46  # a predicted chain is solved once or twice, and not bisected
ALWAYS_TRIED_LIFT = 1  # the first lift gains the most, so it is tried whenever it fits at all

# Budgets for the unknowns.

MAX_UNKNOWNS = 25_000  # past this, deriving and checking take longer than solving
CHANNELS_UNKNOWNS = 800  # with several channels the weights outgrow the block: no growth past this
HEAVY_UNKNOWNS = 400  # and past this a solve takes seconds
MULTIPRECISION_UNKNOWNS = 300  # its cost is cubic, and a solve takes about ten seconds here
UNASKED_MULTIPRECISION_UNKNOWNS = 80  # where it could only add digits to a proof: under a second
FACE_UNKNOWNS = 150  # facial reduction makes several solves, each to 70 digits
SUPPLY_FACE_UNKNOWNS = 400  # a supply rate such as passivity often has no other proof
EXACT_END_UNKNOWNS = 50  # the exact end of a closed bracket is a nicety, so it has to be quick
UNBOUNDED_UNKNOWNS = 1500  # one solve in doubles, which may turn a cap into infinity
UNBOUNDED_FACE_UNKNOWNS = 40  # the same by facial reduction, which as a rule fails

# Narrowing a bracket.

FIRST_SHARES = (2, 30, 10**4, 10**8, 10**12)  # a first proof is sought at 1/these of the far end
RETREATS = 6  # steps back from an estimate; with the next factor they span 1e-6 to 3%
RETREAT_FACTOR = 8
PREDICTED_RETREAT_FACTOR = 3  # these start from PREDICTION_TOL, and so span as much
LONGEST_STRIDE = Fraction(1, 2)  # of the value itself, so that a stride keeps its sign
GALLOP_FACTOR = 30  # multiprecision starts near where doubles ended, in strides that grow by this
ROUNDING_RETREAT_FACTOR = 10  # a digit at a time, from a point that would not round
MOST_EXTRAPOLATIONS = 12  # where they converge slowly, bisection takes over
EXTRAPOLATION_SHARES = (Fraction(97, 100), Fraction(99, 100))  # aim short: a failure gives no slack
GEOMETRIC_RATIO = 4  # ends that are further apart than this are bisected in the logarithm

# Where nothing is refuted, a bracket ends at a cap: well past any use, and within reach of doubles.

MARGIN_CAP_DIGITS = 7  # powers of ten above the plant's own scale of slopes
CONTINUOUS_RATE_CAP_DIGITS = 6  # above the plant's natural frequency
DISCRETE_RATE_CAP = Fraction(1, 10**3)  # the LMIs hold ρ², which is then lost beside 1
BOUND_CAP = Fraction(1, 10**12)

# Finishing touches.

EXACT_END_TOL = Fraction(1, 10**13)  # few intervals this narrow hold a short fraction by chance
SHORT_FRACTION = 2 * 10**8  # numerator times denominator: about four digits each
NAMED_DENOMINATOR = (
    1000  # a refuted end with a smaller one is no rounding, but the threshold itself
)
SMALL_CONSTANT = 2  # a rate's constant that is no larger is not worth another solve

# Parameters that range. A table is by their number.

RANGE_TOL = Fraction(1, 10**3)  # the default there: the number of cells grows as the gap shrinks
RANGE_BLOCK = 18  # a cell's SDP holds ten copies or more, so the lift grows no further unasked
ROUGH_GAPS = (Fraction(1, 20),)  # proved first, as a rule in one cell
GAP_SHARES = (Fraction(7, 10), Fraction(17, 20))  # the rest is left for the worst point's bracket
PROBE_STOPS = {0: 2, 1: 9, 2: 4, 3: 3, 4: 3}  # on each side of a grid of ordinary attempts
FINEST_STRIDE = Fraction(1, 100)  # towards the worst point; a smooth optimum is then met to 1e-4
FADING = 3  # a claim so much weaker ten times nearer an open end tends to nothing, like √distance
MOST_WORST_POINTS = 6  # how often a bound is lowered for a point that the grid had missed
QUADRATIC_UNKNOWNS = (
    250  # past this, more cells with a multilinear V cost less than a quadratic one
)
MOST_CELL_ATTEMPTS = 300  # minutes of work, and a certificate of a megabyte
DEEPEST_CELL = 40  # halvings: a window of 1e-12 of the range
DEPTH_BESIDE_OBSTACLE = 4  # for each parameter: enough to say where a claim is undecided
CLOSED_FORM_LIFTS = (0, 1, 2)  # a longer one would not fit on a page
CLOSED_FORM_UNKNOWNS = 60  # elimination over rational functions grows quickly past this
GUESS_TOL = Fraction(1, 10**7)  # of the rates that a formula is matched with
_NEAR_THE_ENDS = tuple(Fraction(k, 23) for k in (1, 6, 12, 17, 22))
GUESS_STOPS = {
    0: (),
    1: _NEAR_THE_ENDS,
    2: _NEAR_THE_ENDS,
    3: _NEAR_THE_ENDS[::2],
    4: _NEAR_THE_ENDS[::2],
}
ROOT_DIGITS = 12  # of a square root, in a search at one point


def multiprecision_digits(tol: Fraction) -> int:
    """The slack can vanish faster than the distance to the threshold: half as many digits again."""
    return 20 + len(str(tol.denominator // tol.numerator)) * 3 // 2
