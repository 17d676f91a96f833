"""A whole chip of three-level qubits, simulated exactly, pair by pair."""
