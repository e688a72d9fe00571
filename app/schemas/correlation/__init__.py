"""Tranches, baskets and loss distributions."""
