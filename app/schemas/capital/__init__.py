"""Regulatory exposure at default, and capital for CVA risk."""
