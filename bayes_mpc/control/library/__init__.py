"""The MPC on the solvers that come with CasADi: IPOPT and Fatrop."""
