"""Each kernel's NumPy twin, and the host build of the CUDA source."""
