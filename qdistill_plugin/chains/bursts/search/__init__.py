"""The search for the number of segments, the circuits and the bases of a chain of bursts."""
