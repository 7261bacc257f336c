"""Codes with many kept pairs and few checks, for perfect gates."""
