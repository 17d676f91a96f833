"""What the hardware can do: operations, qubits and layouts."""
