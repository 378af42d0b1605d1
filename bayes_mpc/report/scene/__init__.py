"""The live picture of a run, as plain shapes and frames. `ros/visualizer.py` publishes it."""
