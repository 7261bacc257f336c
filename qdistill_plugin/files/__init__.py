"""The files that qdistill writes, and the text of any file."""
