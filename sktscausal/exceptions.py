"""The warnings that sktscausal raises. Bad input raises ``ValueError`` or ``TypeError``."""

__all__ = ["DataWarning", "InferenceWarning", "OverlapWarning", "SeparationWarning"]


class DataWarning(UserWarning):
    """Some of the data could not be used, or the fit had to assume how they line up in time.

    The message says which rows, columns, levels or horizons are affected.
    """


class SeparationWarning(UserWarning):
    """Some covariates predict some decisions perfectly, so their coefficients are infinite.

    The policy score then gives those decisions a probability of about 0 or 1. Use fewer covariates,
    merge rare levels, or set a ridge penalty with the score's ``alpha``.
    """


class OverlapWarning(UserWarning):
    """A treatment and the baseline were rarely both possible, so weighting is unreliable.

    The responses may rest on a few heavily weighted rows, or be out of scale. The message gives the
    cause and a remedy, and the fit's ``overlap()`` gives the figures.
    """


class InferenceWarning(UserWarning):
    """The p-values or bands may be unreliable with these settings, on data like these.

    For example, the policy surprises are predictable, or a test rests on too few rows. The message
    gives the cause and a remedy.
    """
