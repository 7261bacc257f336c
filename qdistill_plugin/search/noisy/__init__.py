"""Noise-aware search."""
