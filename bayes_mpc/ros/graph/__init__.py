"""What holds the nodes together: base classes, liveness, starting and stopping."""
