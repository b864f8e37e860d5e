"""Words for the short names of the 2013 replication, for its tables and figures."""

MODELS = {
    "m1": "(1) Taylor rule, to 2005",
    "m2": "(2) Taylor rule and controls, to 2005",
    "m3": "(3) Futures and controls, to 2005",
    "m4": "(4) All terms, to 2005",
    "m5": "(5) Taylor rule, to 2008",
    "m6": "(6) Taylor rule and controls, to 2008",
    "m7": "(7) Futures and controls, to 2008",
    "m8": "(8) All terms, to 2008",
    "taylor": "(1) Inflation and unemployment",
    "futures_only": "(2) Futures",
    "both": "(3) All three",
}
OUTCOMES = {
    "ffed": "Funds rate",
    "GS3M": "3-month yield",
    "GS2": "2-year yield",
    "GS10": "10-year yield",
    "cpi": "Consumer prices",
    "pceh": "PCE prices",
    "ip": "Industrial production",
    "unrate": "Unemployment rate",
}
VARIABLES = {
    "futures": "Futures",
    "futures_squared": "Futures squared",
    "futures_and_square": "Futures and its square",
    "funds_rate": "Funds rate",
    "target_rate": "Target rate",
    "last_change": "Last target change",
    "inflation_lag1": "Inflation, lag 1",
    "inflation_lag2": "Inflation, lag 2",
    "unemployment_lag1": "Unemployment, lag 1",
    "unemployment_lag2": "Unemployment, lag 2",
    **{f"change_{key}": f"{name}, last change" for key, name in OUTCOMES.items()},
    "PCEH": "Inflation, lag 1",
    "PCEH1": "Inflation, lag 2",
    "UNRATE": "Unemployment, lag 1",
    "UNRATE1": "Unemployment, lag 2",
    "r": "Target rate",
    "LastChange": "Last target change",
    "LastCFOMC": "Last change, in a meeting month",
    "FOMCMeetings": "Meeting month",
    "Crisis": "From September 2006",
    **{
        f"{term}_se": f"{name}: standard error"
        for term, name in {
            "futures": "Futures",
            "PCEH": "Inflation",
            "UNRATE": "Unemployment",
        }.items()
    },
    "log_likelihood": "Log likelihood",
    "n": "Months",
}
_SAMPLES = {"to_2005": "July 2005", "to_2008": "December 2008"}
_HEADINGS = {
    "sample": "Last decision",
    "treatment": "Move, in points",
    "horizon": "Months after",
    "figure": "Marginal effect or statistic",
}
_WORDS = MODELS | OUTCOMES | VARIABLES | _SAMPLES


def in_words(table):
    """Spell out the rows and columns of a table."""
    table = table.rename(index=_WORDS, columns=lambda name: _WORDS.get(name, _capital(name)))
    return table.rename_axis([_HEADINGS.get(name, _capital(name)) for name in table.index.names])


def _capital(name):
    return name if name is None else name[0].upper() + name[1:]
