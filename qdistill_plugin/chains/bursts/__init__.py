"""Multiplexed chains, through which all the pairs of one round go together."""
