"""What the MPC is given for an episode: parameters that explore, and margins that are safe."""
