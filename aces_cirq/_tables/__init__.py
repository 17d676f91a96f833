"""The answer as plain data: its storage, comparison and prediction."""
