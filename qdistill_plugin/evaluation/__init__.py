"""Noise, exact statistics and cost."""
