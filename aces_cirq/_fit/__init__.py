"""Inference: the solve, the gauge, queries and diagnostics."""
