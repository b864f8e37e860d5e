"""Every limit of size. Each is checked before the memory it guards is allocated."""

LEVELS = 50
UNDECLARED_LEVELS = 20  # with more distinct values than this, y is taken to be continuous
COVARIATES = 2_000
SCORE_PARAMETERS = 5_000
HORIZON = 10_000
CELLS = 400_000_000  # numbers in one array of leads, lags, influence values or null draws
DRAWS = 1_000_000
JOINT_RESPONSES = 5_000
PERMUTED_COLUMNS = 6
LIMIT_COLUMNS = 50  # columns of U for asymptotic critical values
PAIRWISE_ROWS = 20_000
CALLABLE_ROWS = 5_000
SIMULATED_LIMIT_ROWS = 2_000
POWER = 10
PANELS = 200


def check_limit(size: int, limit: int, what: str, remedy: str) -> None:
    """Refuse ``size`` if it is past ``limit``."""
    if size > limit:
        raise ValueError(f"{what} is {size:,}, past the limit of {limit:,}. {remedy}")
