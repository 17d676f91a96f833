"""The solve, the gauge, physical probabilities and diagnostics."""
