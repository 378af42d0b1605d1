# The car of f1tenth_gym_ros, on its default map. It reverses about 3 m along the corridor in which
# it appears. The simulator's model is unstable in reverse above 0.5 m/s, so this car is slow.
/**:
  ros__parameters:
    scenario: car
    horizon: 100
    exploration: auto
    risk: 0.01  # the chance that an episode breaks a limit, as far as the model knows
    safety_margin: 0.02
    solve_time_limit: 0.05
    posterior: exact
    learn_noise: true
    process_noise: [0.001, 0.002, 0.0, 0.001, 0.003]  # in simulation: y, phi, delta, x, v
    feedback_noise: 0.014  # the paper's 0.5 m^2, scaled with the square of the wheelbase
    feedback_wait: 2.0
    model:
      wheelbase: 0.33
      max_steering: 0.26
      max_steering_rate: 1.0
      max_accel: 0.3
      max_speed: 0.4
      wall_x: 0.0
      start_x: [4.0, 4.4]
      start_y: [-0.15, 0.15]
      start_heading: [-0.1, 0.1]
    prior:
      steering_gain: {mean: 1.0, std: 0.2, lower: 0.5}
      steering_offset: {mean: 0.0, std: 0.03}
      goal_x: {mean: 1.2, std: 0.2}
      goal_y: {mean: 0.0, std: 0.2}
    car:
      command_topic: drive
      command_type: ackermann
      pose_topic: ego_racecar/odom
      pose_type: odometry
      pose_frame: map
      origin: [-4.2, 0.0, 0.0]  # so that the car appears in the start region
      drive_back: true
      max_speed: 0.45
      delay: 0.05
      response_time: 2.0  # in reverse it brakes with a time constant of 1 s
      late_steps: 3  # a late control does not end the episode at once
    standin:
      dead_band: 0.0  # for `rehearse`: the simulated motor can crawl
