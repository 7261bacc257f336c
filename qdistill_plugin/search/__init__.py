"""Design: from a request to the best protocol known."""
