"""Marks that several test files use."""

import pytest

# For data on which the score is known to be wrong, such as the FOMC's, and every fit says so.
wrong_score = pytest.mark.filterwarnings("ignore:.*The policy score misses something")
