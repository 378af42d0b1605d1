"""The fast solver: Newton steps by Riccati recursion, compiled for each problem."""
