"""The error rates that are assumed of a device until some are known."""

TYPICAL_RATES = {"one_qubit": 0.001, "two_qubit": 0.005, "readout": 0.02, "prep": 0.0}
