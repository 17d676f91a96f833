"""Which noise channel a gate in a moment belongs to, and known noise."""
