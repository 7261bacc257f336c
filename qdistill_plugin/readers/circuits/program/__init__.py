"""The form that every circuit is reduced to, and the means of building it."""
