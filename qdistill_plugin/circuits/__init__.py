"""The circuit inside every protocol, its order of events, and other ways to write it."""
