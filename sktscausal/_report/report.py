"""The object that ``report()`` returns."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from sklearn import get_config

from sktscausal._progress import without_progress
from sktscausal._report.as_html import as_html
from sktscausal._report.as_text import as_text, in_ascii
from sktscausal._report.description import Description
from sktscausal._storage import stored
from sktscausal._validation import holding_warnings


@stored("Report")
class Report:
    """A fitted estimator's result at a glance, as its ``report()`` returns it.

    A notebook shows it formatted, and ``print`` as text of at most 100 columns. If the console
    cannot show a character in your names, ``print`` writes an escape code for it. The wording and
    the layout are for reading and may change: take numbers from ``summary()``.

    Parameters
    ----------
    text, ascii_text, html : str
        The report as text, the same in ASCII, and in HTML.
    """

    def __init__(self, text: str, ascii_text: str, html: str) -> None:
        self._text = text
        self._ascii_text = ascii_text
        self._html = html

    def to_text(self) -> str:
        """Return the report as text, with every character kept even if the console cannot show it.

        Returns
        -------
        str
            Lines of at most 100 columns.
        """
        return self._text

    def to_html(self) -> str:
        """Return the report in HTML.

        Returns
        -------
        str
            A fragment that takes the colours of the page around it.
        """
        return self._html

    def __repr__(self) -> str:
        try:
            self._text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
        except (UnicodeError, LookupError):
            return self._ascii_text
        return self._text

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if not shows_html():
            raise AttributeError("_repr_html_ needs scikit-learn's option display='diagram'.")
        return self.to_html


def report_of(description: Description) -> Report:
    """Render a description. The report keeps only text, and so none of the fit's data."""
    text = as_text(description)
    plain = text if text.isascii() else as_text(description, in_ascii)
    return Report(text, plain, as_html(description))


def shows_html() -> bool:
    """Tell whether scikit-learn's ``display`` option allows more than text."""
    return bool(get_config()["display"] == "diagram")


@contextmanager
def quietly() -> Iterator[None]:
    """Compute for a report with no warning or progress bar: the fit has given its warnings."""
    foreign = warnings.catch_warnings(action="ignore")
    with holding_warnings(), foreign, np.errstate(all="ignore"), without_progress():
        yield
