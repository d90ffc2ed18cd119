"""The screen's tuned numbers. docs/screen.md states the rules, and the benchmarks judge them."""

# The sample: about this many cells, within these numbers of rows.
SAMPLE_CELLS = 300_000
SAMPLE_ROWS = (1000, 5000)
# Copies of one row that fill this share of the table have no spread to judge the others by.
COMMON_SHARE = 0.25
# Up to this many rows cannot show a column's spread, be a subgroup, or start a search.
FEW_ROWS = 4

# Units. Every column gets at least this share of its squared spread as jitter.
LEAST_JITTER = 0.01
# That floor is lowered by this factor if it costs no more than this share of the rows.
LOWER_FLOOR = 0.05
RARE_SHARE = 0.02
# In a mostly constant column, values this many times the small steps are a code for "missing".
CODE_RATIO = 50
# In raw units, a column counts as at most this many times as wide as the median one.
WIDEST_COLUMN = 3

# Axes. A Mahalanobis distance needs this many rows for each.
ROWS_PER_AXIS = 4
# The most that spherical PCA looks for. Up to twice as many columns, it keeps every axis.
LEADING_AXES = 20
# An axis with under this many times the noise variance is not worth its cost on tall data.
LEAST_SIGNAL = 2

# The forward search starts from this share of the rows, so it withstands nearly all the rest.
START_SHARE = 0.6

# The default cut-off starts where a Gaussian table would lose a row with this chance.
FALSE_ALARM = 0.0005
# It widens for a long tail: the ratio of this quantile to the median, relative to a Gaussian's, is
# raised to this power. A higher quantile would let a crowd of outliers vouch for one another.
TAIL_QUANTILE = 0.85
TAIL_POWER = 6
# One skewed column of several hardly shows at that quantile. So if a sign test finds one, at this
# many standard errors, a score distance within this ratio of an inlier's is no gap.
SKEW_ERRORS = 4
SKEWED_GAP = 1.4
# However heavy the tail, this many times this quantile is too far.
EDGE_RATIO = 2.5
EDGE_QUANTILE = 0.99
# Off the axes, a row may also take a step in half of the tied columns, up to this many. With no
# limit, noise in every pixel of a mostly black image would pass for such steps.
MOST_STEPS = 10

# Rows that lie together are a subgroup at any distance if they are over this share, and this many.
SUBGROUP_SHARE = 0.2
LEAST_SUBGROUP = 3
# They lie together if their squared radius passes the bulk's by at most this times their squared
# distance from it. Their region then holds each of them with this much to spare.
SUBGROUP_SPREAD = 1.0
SUBGROUP_MARGIN = 1.05
# Rows with this many times the bulk's radius are in other units.
OTHER_UNITS = 50
# They are copies of a code if under this share of that distance is left without it.
SHIFT_WITHOUT_CODE = 0.1
# Any other cluster, with the share s of the rows, may lie exp((s / this)²) times as far as one row.
# That keeps a nearby tenth, and rows on both sides of the bulk in a column with few values.
NEAR_CLUSTER_SHARE = 0.18

# Noise is judged by at most this many columns, and looked for in this many rows.
NOISE_COLUMNS = 64
NOISE_ROWS = 1000
# The farthest rows, up to this share, must break the dependence by this many standard errors.
MOST_NOISE = 0.4
NOISE_ERRORS = 4
# Their normal scores must end with this variance in most columns. EM gives up below the second.
NOISE_VARIANCE = 1.75
HOPELESS_VARIANCE = 1.4
# They may keep this share of the bulk's mean squared correlation.
KEPT_DEPENDENCE = 0.2
# The noise's degrees of freedom. With a Gaussian, faint noise would pass for the bulk's tail.
NOISE_DOF = 14

# The strict screen searches this many axes, from the directions of this many rows for each pair.
STRICT_AXES = 10
ROWS_PER_PAIR = 4
# Of the rows that it sets aside, this share may belong to a Gaussian bulk.
FALSE_DISCOVERY_RATE = 0.05
