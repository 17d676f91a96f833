"""Layouts and their files, native gates, and the bridge from Cirq through stimcirq."""
