"""Exact statistics and cost."""
