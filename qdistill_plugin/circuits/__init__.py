"""The plain circuit value, its schedule and its forms."""
