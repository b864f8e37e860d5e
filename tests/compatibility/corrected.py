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


_ATT = "The effect on the treated is trimmed by the baseline's probability alone."
_ADVICE = "The advice now fits the recovered share, and names its cause."
_SLOPES = "Every comparison that shares slopes is named."
_TRIMMING = ("*summary", "overlap*", "trimmed_")
_SCALED = ("test_no_effect", "test_symmetry", "covariance_", "influence_")
RESULTS["0.1.0"] |= {
    (case, question): _ATT
    for case, questions in {
        "*ipw-att-*": _TRIMMING,
        "*ipw-att-linear": ("sensitivity", "placebo"),
        "*ipw-att-*-weak_overlap": ("balance", *_SCALED),
        "ipw-att-linear": ("influential_dates", "predict", *_SCALED),
        "ipw-att-no_intercept": _SCALED,
        "ipw-att-ridge": _SCALED,
    }.items()
    for question in questions
}
WARNINGS["0.1.0"] |= {
    ("*ipw-att-*-weak_overlap", "fit"): _ATT,
    ("aipw-states", "fit"): _SLOPES,
    ("aipw-states", "placebo"): _SLOPES,
} | {
    (case, "fit"): _ADVICE
    for case in (
        "ipw-ate-*-flipped-weak_overlap",
        "aipw-ate-no_intercept-flipped-weak_overlap",
        "ipw-states",
        "ipw-states-learner",
        "ipw-short",
        "ipw-meetings",
        "ipw-untrimmed",
        "ipw-beyond_the_end",
        "ipw-newey_west-panel",
    )
}
REFITS["0.1.0"] |= {("ipw-ridge", question): _ATT for question in (*_TRIMMING, *_SCALED, "predict")}
