"""Twirls, samplers, Stim simulation, parity counting and the run directory."""
