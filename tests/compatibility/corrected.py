"""Recorded answers that were changed on purpose, and are no longer compared.

For each release, an entry maps (case, question) to the reason. Both may hold ``*``, and the
question ``fit`` has the warnings and the refusal of the fit itself:

    RESULTS = {"0.1.0": {("default-ipw-*", "*summary"): "The default covariance changed."}}

Test the new behaviour elsewhere. Never record a release again.
"""

_DESCENDING = "Under a descending scan the path had the wrong sign."
_SHIFTS = "The default strategy is TimeShift."
RESULTS = {
    "0.1.0": {
        ("independence-khmaladze-descending", "process"): _DESCENDING,
        ("default-independence", "*"): _SHIFTS,
        ("refused-independence-unknown_function", "fit"): "The message also lists 'spread'.",
    }
}
WARNINGS = {"0.1.0": {}}
# What a stored object answers once loaded, and once fitted again.
PICKLES = {"0.1.0": {}}
REFITS = {"0.1.0": {("independence-joint-descending", "process"): _DESCENDING}}
