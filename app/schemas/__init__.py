"""Requests and answers. Units, defaults and size limits are settled here."""
