"""The CUDA source, its launchers and the kernels' contract. Importing this needs no CuPy."""
