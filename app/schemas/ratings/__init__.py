"""The rating agencies' methods for CDOs."""
