"""What holds for any sample."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import sktscausal
from sktscausal import exceptions
from sktscausal.covariance import NeweyWest, Robust
from sktscausal.preprocessing import index_by_time
from tests.inputs.table import AFTER, Data, each, economy

pytestmark = [
    pytest.mark.filterwarnings(f"ignore::sktscausal.exceptions.{name}")
    for name in exceptions.__all__
]


def quick(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


SAMPLES = st.builds(economy, st.integers(60, 120), st.integers(0, 10**6))
SCALES = st.builds(
    lambda sign, power: sign * 10.0**power, st.sampled_from([-1, 1]), st.floats(-6, 6)
)
SHIFTS = st.floats(-1000, 1000)
CALENDARS = st.sampled_from(["YS", "YE-JUN", "QE", "QS-FEB", "BME", "MS", "2W", "W-WED", "B", "D"])
SPELLINGS = st.sampled_from(
    [
        lambda dates: dates,
        lambda dates: dates.tz_localize("Australia/Sydney"),
        lambda dates: pd.Index(dates.date),
        lambda dates: dates.strftime("%Y/%m/%d"),
        lambda dates: dates.strftime("%d %B %Y").astype("string[pyarrow]"),
        lambda dates: pd.Index(np.arange(len(dates)) - 7),
    ]
)
LABELS = st.one_of(
    st.floats(1e-3, 1e3).map(lambda step: [-step, 0.0, step]),
    st.lists(
        st.text(min_size=1, max_size=3, alphabet="abcXYZ+-01 "), min_size=3, max_size=3, unique=True
    ),
)


@each()
@quick(4)
@given(data=SAMPLES, freq=CALENDARS, spell=SPELLINGS, labels=LABELS, seed=st.integers(0, 99))
def test_row_order_index_type_and_labels_change_nothing(entry, data, freq, spell, labels, seed):
    index = spell(pd.date_range("1900-01-01", periods=len(data.outcomes), freq=freq))
    labels = [-1, 0, 1] if entry.has("continuous") else labels  # whose sizes matter
    changed = data.relabelled(labels).on(index).shuffled(seed)
    if isinstance(labels[0], str):
        changed = changed.but(y=changed.y.astype(pd.CategoricalDtype(labels, ordered=True)))
    entry.assert_same(changed, data)


def written(*formats):
    return [lambda times, format=format: {"t": times.strftime(format)} for format in formats]


def days_since(origin):
    return lambda times: {"t": (times.start_time - pd.Timestamp(origin)).days}


IN_FILES = {
    "Y": [*written("%Y", "YR%Y", "%Y-%m-%d", "%d.%m.%Y"), days_since("1899-12-30")],
    "Q": [
        *written("%YQ%q", "%Y:Q%q", "Q%q %Y", "%Y%q", "%Y0%q", "%Y-%q", "%Y.%q", "%yQ%q"),
        lambda times: {"t": times.year + (times.quarter - 1) / 4},
        lambda times: {"t": times.asi8 + 40},
        lambda times: {"quarter": times.quarter, "year": times.year},
    ],
    "M": [
        *written("%YM%m", "%Y%m", "%Y.%m", "%b-%y", "%B %Y", "%m/01/%Y", "01/%m/%y", "%Y%m%d"),
        lambda times: {"t": np.round(times.year + (times.month - 1) / 12, 3)},
        lambda times: {"year": times.year, "month": times.month},
        days_since("1960-01-01"),
    ],
}


@pytest.mark.parametrize(("freq", "spell"), [(f, one) for f in IN_FILES for one in IN_FILES[f]])
@quick(2)
@given(start=st.integers(1905, 1955), seed=st.integers(0, 99), panel=st.booleans())
def test_a_file_in_any_spelling_and_order_gives_the_same_numbers_or_says_why_not(
    freq, spell, start, seed, panel
):
    data = economy(60, seed)
    times = pd.period_range(f"{start}-{seed % 12 + 1}", periods=60 + AFTER, freq=freq)
    clean = data.outcomes.join(data.X.assign(move=data.y)).set_axis(times)
    rows, time = clean.reset_index(drop=True).assign(**spell(times)), list(spell(times))
    if panel:
        clean = pd.concat({"a": clean, "b": -clean}, names=["id"])
        rows = pd.concat([rows, rows.assign(**-rows[clean.columns])]).assign(
            id=clean.index.get_level_values(0)
        )
    read = pd.read_csv(io.StringIO(rows.sample(frac=1, random_state=seed).to_csv(index=False)))
    unit = "id" if panel else None
    try:
        frame = index_by_time(read, time, unit=unit)
    except ValueError as error:
        offered = re.findall(r"format='(.+?)'", str(error))
        frames = (index_by_time(read, time, unit=unit, format=format) for format in offered)
        last = [times[-1], times[-1].start_time, times[-1].end_time.normalize()]
        frame = next(one for one in frames if one.index.get_level_values(-1)[-1] in last)

    def numbers(frame):
        X, model = frame[["gap", "inflation"]], sktscausal.LocalProjection([1, 5])
        model.fit(X, frame["move"], outcomes=frame["output"])
        return model.summary()[["estimate", "std_error", "n_obs"]]

    assert_allclose(numbers(frame), numbers(clean))


@each(but=["looks_back", "splitter"])
@quick(4)
@given(data=SAMPLES, scale=SCALES, other=SCALES, shift=SHIFTS)
def test_the_scale_and_location_of_covariates_change_nothing(entry, data, scale, other, shift):
    # Indicators 1{column ≤ v} depend on a column's sign, as does the order in which rows are read.
    other = abs(other) if entry.name in ("rosenblatt", "specification") else other
    entry.assert_same(data.but(X=(data.X + shift) * [abs(scale), other]), data)


@each("response")
@quick(5)
@given(data=SAMPLES, scale=SCALES, shift=SHIFTS)
def test_responses_follow_the_scale_of_the_outcome(entry, data, scale, shift):
    expected = entry.fit(data).summary()
    found = entry.fit(data.but(outcomes=(data.outcomes + shift) * scale)).summary()
    for column, factor in {"estimate": scale, "std_error": abs(scale), "pvalue": 1}.items():
        assert_allclose(found[column] / factor, expected[column], rtol=1e-6, atol=1e-9)


@each("predicts", but="continuous")
@quick(4)
@given(data=SAMPLES, scale=SCALES)
def test_probabilities_sum_to_one_even_far_from_the_sample(entry, data, scale):
    probabilities = entry.fit(data).predict_proba(data.X * scale)
    assert (probabilities >= 0).all()
    assert_allclose(probabilities.sum(axis=1), 1)


@each("score", "response")
@quick(5)
@given(data=SAMPLES, covariance=st.sampled_from([None, Robust(), NeweyWest(30, prewhiten=False)]))
def test_covariances_are_positive_semidefinite_and_give_the_errors(entry, data, covariance):
    params = {"covariance": covariance, "horizons": 20} if entry.has("response") else {}
    fitted = entry.fit(data, **params)
    matrix = fitted.covariance_
    assert_allclose(matrix, matrix.T, atol=1e-12)
    assert np.linalg.eigvalsh(matrix).min() > -1e-12 * np.trace(matrix)
    assert_allclose(np.sqrt(np.diag(matrix)), fitted.summary()["std_error"])


@st.composite
def awkward_samples(draw):
    """Few rows, rare levels, ties, holes, extreme scales and gaps in time."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n = draw(st.sampled_from([40, 25, 14, 8, 3, 2, 1, 0]))

    def column(length):
        values = rng.normal(size=length)
        kind = draw(st.sampled_from(["plain", "tied", "constant", "rare", "holes", "huge", "tiny"]))
        return {
            "plain": values,
            "tied": values.round(),
            "constant": np.full(length, 0.1),
            "rare": (values > 1.5) * 1.0,
            "holes": np.where(rng.random(length) < 0.3, np.nan, values),
            "huge": 1e12 * values**3,
            "tiny": 1e-12 * values,
        }[kind]

    steps = rng.choice(draw(st.sampled_from([[1], [1, 1, 1, 5]])), n + AFTER)
    index = pd.period_range("1990-01", periods=250, freq="M")[steps.cumsum()]
    levels = draw(
        st.sampled_from([[-1, 0, 1], [0] * 9 + [1], [-1, 0, 0, 0, 1, 2, np.nan], [-1, 1]])
    )
    return Data(
        pd.DataFrame({"a": column(n), "b": column(n)}, index[:n]),
        pd.Series(rng.choice(levels, n), index[:n]),
        pd.Series(column(n + AFTER), index),
    )


def raised_by_us(error):
    """Tell whether the innermost frame is a ``raise`` statement of this package."""
    last = error.traceback[-1]
    ours = Path(sktscausal.__file__).parent in Path(last.path).parents
    return ours and str(last.statement).lstrip().startswith("raise ")


@each()
@quick(12)
@given(data=awkward_samples())
def test_nothing_escapes_but_our_own_errors_and_warnings(entry, data):
    try:
        fitted = entry.fit(data)
        results = entry.read(fitted, data)
    except ValueError:
        assert raised_by_us(pytest.ExceptionInfo.from_current())
        return
    assert not np.isinf(results).any()
    if entry.has("summary") and not entry.has("search"):
        assert fitted.summary()["pvalue"].dropna().between(0, 1).all()
