"""The accelerated operations. Each module holds an array API definition, and calls the kernels of its name."""
