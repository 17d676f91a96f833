"""Gets shots from a sampler: twirls, jobs and the run directory."""
