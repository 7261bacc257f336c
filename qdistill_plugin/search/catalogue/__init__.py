"""Builds the catalogue, and answers requests from it."""
