"""`Protocol` and `Result`, the public classes that wrap a circuit and its statistics."""
