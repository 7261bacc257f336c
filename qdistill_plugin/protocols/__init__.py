"""Protocols and their results: the public face of circuits and statistics."""
