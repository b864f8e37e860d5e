"""Impulse responses, their restrictions and their diagnostics."""
