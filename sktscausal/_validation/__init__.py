"""Checks on what users pass, and the warnings and limits that go with them."""
