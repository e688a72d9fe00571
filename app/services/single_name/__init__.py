"""CDS, indices, bonds and structural models."""
