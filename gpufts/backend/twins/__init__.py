"""The launchers of the CUDA twins: one module for each source file in `kernels/`."""
