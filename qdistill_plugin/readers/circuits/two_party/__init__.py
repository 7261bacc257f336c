"""Recovers the protocol in a circuit that holds both parties."""
