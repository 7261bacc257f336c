"""The qdistill command."""
