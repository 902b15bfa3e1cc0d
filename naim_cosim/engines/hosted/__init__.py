"""A controller in an IEEE/CIGRE DLL, run by the kernel in the place of our own."""
