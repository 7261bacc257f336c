"""Designs that see whole states: own outcomes, flips and damping. None of it is compiled."""
