"""Answers that are proven: from the catalogue, or by a survey of every class."""
