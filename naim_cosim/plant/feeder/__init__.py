"""A pandapower network as the kernel's circuit."""
