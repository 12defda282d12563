"""What all three packages stand on: checks of values, safe files, and compiling and running kernels."""
