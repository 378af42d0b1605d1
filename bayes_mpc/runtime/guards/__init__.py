"""The guards that hold for any hardware. Those of a car are in `vehicle.guards`."""
