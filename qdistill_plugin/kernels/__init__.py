"""How kernels are compiled with Numba, and kept between runs."""
