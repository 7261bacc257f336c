"""The search for a scheme: fronts of estimates span by span, then tuning on exact figures."""
