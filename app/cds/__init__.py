"""Single-name CDS under the ISDA standard model."""
