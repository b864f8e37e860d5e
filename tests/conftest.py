import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def replication_data():
    """The folder of third-party data, which cannot be shipped."""
    folder = os.environ.get("SKTSCAUSAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip(
            "Set SKTSCAUSAL_DATA to a folder with the data appendices of Romer and Romer (2004) "
            "and Angrist, Jordà and Kuersteiner (2018). The sources are in "
            "examples/replication/README.md."
        )
    return Path(folder)
