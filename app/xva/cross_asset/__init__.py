"""Exposure in several currencies and on several curves. Trades are host code that writes a path program."""
