# The defaults of the main keys, to copy and change. docs/parameters.md lists every key.
/**:
  ros__parameters:
    scenario: car_trailer
    horizon: 40
    dt: 0.1
    feedback_noise: 0.5
    safety_margin: 0.0
    strategy: sample
    posterior: exact
    solver: auto
    prior:
      steering_gain: {mean: 1.0, std: 0.14285714285714285}
      trailer_length: {mean: 3.0, std: 0.45}
      goal_x: {mean: 2.5, std: 0.5}
      goal_y: {mean: 0.0, std: 0.5}
