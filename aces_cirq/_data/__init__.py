"""What was seen: shots, counts and estimates, and where they came from."""
