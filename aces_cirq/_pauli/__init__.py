"""Pauli labels, the Walsh-Hadamard transform and batched propagation. Arrays in, arrays out."""
