"""The dynamic programme that nests protocols, for the searches in `retries` and `whole`."""
