"""Reads the circuits, codes and graphs that users bring."""
