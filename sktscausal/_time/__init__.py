"""Dates, calendars, panels and leads. No other module moves rows in time."""
