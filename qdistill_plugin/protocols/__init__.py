"""Protocols, noise and exact statistics."""
