"""The episode loop, the simulated plant, regret and studies."""
