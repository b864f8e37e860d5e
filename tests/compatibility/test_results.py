"""Fresh fits give the numbers, labels, refusals and warnings that each release gave."""

import numpy as np
import pandas as pd
import pytest

from tests.compatibility import answers, corrected, releases, results

each_case = pytest.mark.parametrize(("release", "name"), releases.entries(releases.RESULTS))


@each_case
def test_results_are_as_they_were(release, name):
    recorded = releases.read(release, releases.RESULTS)[name]["answers"]
    expected = answers.uncorrected(recorded, name, corrected.RESULTS.get(release, {}))
    if not expected:
        pytest.skip("Corrected since.")
    answers.assert_same(results.run(name)["answers"], expected)


@each_case
def test_warnings_are_as_they_were(release, name):
    recorded = releases.read(release, releases.RESULTS)[name]
    asked = dict.fromkeys(["fit", *recorded["answers"]])
    asked = answers.uncorrected(asked, name, corrected.WARNINGS.get(release, {}))
    if not asked:
        pytest.skip("Corrected since.")
    actual, expected = results.run(name)["warnings"], recorded["warnings"]
    assert {key: actual.get(key, []) for key in asked} == {
        key: expected.get(key, []) for key in asked
    }


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda table: table * (1 + 1e-6), id="scale"),
        pytest.param(lambda table: table.mask(table == 14, 14.01), id="one-value"),
        pytest.param(lambda table: table.mask(table == 0), id="missing"),
        pytest.param(lambda table: table.replace({14: 16, 16: 14}), id="swap"),
        pytest.param(lambda table: table.rename(index={7: -7}), id="label"),
        pytest.param(lambda table: table[["b", "a"]], id="column-order"),
        pytest.param(lambda table: table.astype(int), id="type"),
    ],
)
def test_a_change_in_a_long_table_is_noticed(change):
    table = pd.DataFrame(np.arange(200.0).reshape(100, 2) - 6, columns=["a", "b"])
    assert list(answers.differences(answers.plain(change(table)), answers.plain(table)))
