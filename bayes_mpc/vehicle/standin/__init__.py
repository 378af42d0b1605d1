"""A stand-in for a real car, to rehearse on. MuJoCo moves it, not the controller's equations."""
