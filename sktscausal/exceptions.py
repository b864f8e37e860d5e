"""The warnings that sktscausal raises. Bad input raises ``ValueError`` or ``TypeError``."""

__all__ = ["DataWarning", "InferenceWarning", "OverlapWarning", "SeparationWarning"]


class DataWarning(UserWarning):
    """Rows, columns, levels or horizons could not be used, or were aligned by assumption."""


class SeparationWarning(UserWarning):
    """Some covariates predict some decisions perfectly, so their coefficients are infinite."""


class OverlapWarning(UserWarning):
    """A treatment and the baseline were rarely both possible, so weighting is unreliable."""


class InferenceWarning(UserWarning):
    """The p-values or bands of this variant are known to be off on data like these."""
