"""The answer for people: plots, the summary and the report."""
