"""Errors, argument checks, console text, early stopping and workers, for every other package."""
