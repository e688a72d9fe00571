"""Tranches of a pool of names."""
