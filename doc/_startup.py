"""How output looks in the manual. This runs before the code of every page."""

import textwrap
import warnings

import pandas as pd


def _without_path(message, category, *location, **line):
    return textwrap.fill(f"{category.__name__}: {message}", 88) + "\n"


warnings.formatwarning = _without_path
pd.set_option("display.float_format", "{:.3f}".format)
