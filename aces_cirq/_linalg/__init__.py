"""Sparse symmetric systems: solves, rank, and blocks of the inverse."""
