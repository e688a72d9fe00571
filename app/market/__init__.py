"""Dates, curves and short-rate models."""
