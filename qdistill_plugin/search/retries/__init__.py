"""Long protocols with retries, built from smaller ones."""
