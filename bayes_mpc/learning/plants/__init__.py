"""Where episodes come from: the simulator, hardware, or a caller who tells of them."""
