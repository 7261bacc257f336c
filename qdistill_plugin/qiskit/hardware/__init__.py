"""Places a protocol on a backend, runs it and measures the result."""
