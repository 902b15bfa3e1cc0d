"""The physics: networks, operating points, ambient noise and the binding to the kernel."""
