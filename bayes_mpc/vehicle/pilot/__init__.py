"""The parts of `Pilot`: what it knows of itself, its tasks, and the MPC that tracks a route."""
