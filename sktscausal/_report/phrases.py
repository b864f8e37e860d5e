"""Wording that the reports share."""

from collections.abc import Iterable, Sequence

_PERIODS = {"M": "month", "Q": "quarter", "Y": "year", "W": "week", "D": "day"}
_LEADS = {
    "change": "the outcome's change in the h {0}s after the decision, Y[t+h]-Y[t]",
    "long_difference": (
        "the outcome's change from the {0} before the decision to h {0}s after it, Y[t+h]-Y[t-1]"
    ),
    "level": "the outcome h {0}s after the decision, Y[t+h]",
    "sum": "the outcome's total over the h {0}s after the decision, Y[t+1]+...+Y[t+h]",
}


def period_name(freq: object) -> str:
    """Name one step of a calendar."""
    return _PERIODS.get(str(freq).partition("-")[0].rstrip("SE"), "period")


def horizon_heading(freq: object) -> str:
    """Head a column of horizons."""
    return f"{period_name(freq).capitalize()}s"


def lead_phrase(response: str, freq: object) -> str:
    """Say what is measured at horizon h."""
    return _LEADS[response].format(period_name(freq))


def counted(count: int, noun: str) -> str:
    """Write "1 row" or "2 rows"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def joined(items: Iterable[object], most: int = 8) -> str:
    """Write "a, b and c", cutting a long list short."""
    texts = list(map(str, items))
    if len(texts) > most:
        texts[most - 1 :] = [f"{len(texts) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def span(horizons: Sequence[int]) -> str:
    """Say which horizons a joint statement covers."""
    if len(horizons) == 1:
        return f"horizon {horizons[0]}"
    return f"any of the {len(horizons)} horizons from {min(horizons)} to {max(horizons)}"


def at_horizon(horizon: int) -> str:
    """Say where a finding is. One that precedes the decision is no effect of it."""
    return f"at horizon {horizon}{', which is before the decision' if horizon < 0 else ''}"
