"""The MPC and its solvers."""
