"""Tranchet: a pricing service for credit derivatives."""

__version__ = "0.1.0"
