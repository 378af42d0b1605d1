# An F1TENTH / RoboRacer car backs its trailer through a right angle into a bay between boxes. It
# needs a floor of about 6 m by 7 m. docs/dock.md and docs/deployment.md say what to change.
/**:
  ros__parameters:
    scenario: dock
    dt: 0.1
    horizon: 210
    exploration: 0.5
    risk: 0.05  # the chance that an episode breaks a limit, as far as the model knows
    startup_timeout: 600.0  # choosing the margins takes tens of seconds, before the car moves
    safety_margin: 0.01
    solve_time_limit: 0.05
    learn_noise: true
    process_noise: [0.001, 0.002, 0.0, 0.002, 0.001, 0.01]  # in simulation: y, phi, delta, kappa, x, v
    feedback_wait: 2.0
    model:
      wheelbase: 0.33
      hitch_offset: 0.12
      nose: 0.45
      width: 0.3
      tail: 0.75
      trailer_width: 0.3
      steering_sensor: false
      max_steering: 0.26
      max_hitch_angle: 0.27  # within what full steering can straighten in reverse
      max_steering_rate: 1.0
      max_accel: 1.0
      max_speed: 0.8
      start_x: [4.2, 4.6]
      start_y: [3.0, 4.6]
      start_heading: [1.47, 1.67]
      start_hitch_angle: [-0.05, 0.05]
      bay: [0.0, 0.0, 0.0]
      bay_spread: 0.06
      area: [-0.5, 6.0, -1.2, 6.5]
      obstacles:
        - [[-0.45, -1.0], [-0.35, -1.0], [-0.35, 1.0], [-0.45, 1.0]]
        - [[-0.35, 0.45], [0.7, 0.45], [0.7, 0.85], [-0.35, 0.85]]
        - [[-0.35, -0.85], [0.7, -0.85], [0.7, -0.45], [-0.35, -0.45]]
        - [[2.0, 2.0], [2.6, 2.0], [2.6, 2.6], [2.0, 2.6]]
    prior:
      trailer_length: {mean: 0.5, std: 0.1}
      steering_gain: {mean: 1.0, std: 0.2, lower: 0.7}
    car:
      command_topic: drive
      command_type: ackermann
      pose_topic: pose  # from motion capture or localisation: /odom is worked out from commands
      pose_type: pose
      hitch_joint: hitch
      max_speed: 0.9
      min_speed: 0.21  # the motor does nothing below about 0.2 m/s
      delay: 0.12
      late_steps: 3
