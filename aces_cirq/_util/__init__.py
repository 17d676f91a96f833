"""Errors, limits, progress, and files as people save them."""
