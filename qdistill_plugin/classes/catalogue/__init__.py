"""The shipped catalogue of classes and weight enumerators."""
