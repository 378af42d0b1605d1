# The paper's process noise read as variances: the square roots of the default values.
# The steering angle then jumps by about 0.1 rad in each step.
/**:
  ros__parameters:
    scenario: car_trailer
    process_noise: [0.054772256, 0.041231056, 0.1, 0.031622777, 0.031622777, 0.031622777]
