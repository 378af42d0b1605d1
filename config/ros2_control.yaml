# A 1:10 car behind one of ros2_control's steering controllers. It reverses about 3 m along the
# x axis, towards x = 0. docs/deployment.md says what to measure and change.
/**:
  ros__parameters:
    scenario: car
    horizon: 60
    exploration: auto
    risk: 0.01  # the chance that an episode breaks a limit, as far as the model knows
    safety_margin: 0.02
    solve_time_limit: 0.05
    posterior: exact
    learn_noise: true
    process_noise: [0.003, 0.005, 0.0, 0.003, 0.02]  # in simulation: y, phi, delta, x, v
    feedback_noise: 0.014  # the paper's 0.5 m^2, scaled with the square of the wheelbase
    feedback_wait: 2.0
    model:
      wheelbase: 0.33
      max_steering: 0.26
      max_steering_rate: 1.0
      max_accel: 1.0
      max_speed: 0.8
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
      command_topic: ackermann_steering_controller/reference
      command_type: twist  # stamped: on Humble, give the controller use_stamped_vel: true
      pose_topic: odometry/filtered  # fused with an outside pose, so that it does not drift
      pose_type: odometry
      max_speed: 0.9
      min_speed: 0.21  # 0 if the motor can crawl
      delay: 0.12
      late_steps: 3  # a late control does not end the episode at once
