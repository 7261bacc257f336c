"""The shipped catalogue of classes and optimal statistics."""
