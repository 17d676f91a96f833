"""Gets estimates from Stim, under known noise."""
