"""Choosing a backend, running work on it, and merging the results."""
