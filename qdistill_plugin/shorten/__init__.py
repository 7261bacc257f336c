"""Shorter circuits for a given code."""
