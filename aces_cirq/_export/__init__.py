"""The answer for other tools: Cirq, Stim and Google's calibrations."""
