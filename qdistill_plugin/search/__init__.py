"""Enumeration, the catalogue, circuit optimisation and noise-aware design."""
