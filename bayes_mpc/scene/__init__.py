"""The live picture of a run, as plain shapes and frames. `ros/nodes/visualizer.py` publishes it."""
