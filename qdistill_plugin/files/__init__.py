"""The files that qdistill writes and opens again, and the decoding of any text file."""
