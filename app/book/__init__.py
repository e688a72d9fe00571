"""Many curves under many scenarios: the moves, the kernel that calibrates and values them, and the tail of losses."""
