"""Choosing an experiment: the design, its merit, its plan and its file."""
