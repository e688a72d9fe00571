"""Desk files in, and tables out."""
