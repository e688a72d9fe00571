"""The rivals. A driver runs in the peers' own environment, and imports nothing of the service."""
