"""Every limit of size. Each is checked before the memory it guards is allocated."""

LEVELS = 50  # levels of the policy
UNDECLARED_LEVELS = 20  # with more distinct values than this, y is taken to be continuous
COVARIATES = 2_000  # columns of X, with the dummies of any effects that cannot be absorbed
CROSSED_GROUPS = 5_000  # with both effects, the lesser of the numbers of units and periods
CROSSED_CELLS = 50_000_000  # with both effects, units × periods
EFFECT_CELLS = 50_000_000  # rows × levels × parameters, where effects must be written out
SCORE_PARAMETERS = 5_000  # parameters of a multinomial score
HORIZON = 10_000  # the longest horizon, lag or seasonal cycle, and how many horizons or lags
CELLS = 400_000_000  # numbers in one array of leads, lags, influence values or null draws
DRAWS = 1_000_000  # n_draws
JOINT_RESPONSES = 5_000  # responses in one joint covariance, band, test or restriction
PERMUTED_COLUMNS = 6  # columns of U under orderings="max" or "bonferroni"
LIMIT_COLUMNS = 50  # columns of U for asymptotic critical values
PAIRWISE_ROWS = 20_000  # rows with several columns in U, or test_function="exponential"
CALLABLE_ROWS = 5_000  # rows for a callable test_function
SIMULATED_LIMIT_ROWS = 2_000  # rows for the limit of KS in several dimensions
POWER = 10  # the order of a tested moment, and degree
PANELS = 200  # panels in one figure


def check_limit(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse ``size`` if it is past ``limit``."""
    if size > limit:
        raise ValueError(f"{what} is {size:,}, past the limit of {limit:,}. {remedy}")
