"""Searches for the design that suits the noise that is expected."""
