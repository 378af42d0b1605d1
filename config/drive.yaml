# A 1:10 car and trailer with a laser, for drive.launch.py. docs/navigation.md says what to change.
/**:
  ros__parameters:
    scenario: vehicle
    model:
      wheelbase: 0.33
      hitch_offset: 0.12
      nose: 0.45
      width: 0.3
      tail: 0.75
      trailer_width: 0.3
      max_steering: 0.4
      max_steering_rate: 1.5
      max_accel: 1.0
      max_speed: 0.8
    car:
      command_topic: drive
      command_type: ackermann
      pose_topic: pose  # from motion capture or localisation: /odom is worked out from commands
      pose_type: pose
      hitch_joint: hitch
      scan_topic: scan
      min_speed: 0.21  # the motor does nothing below about 0.2 m/s
      delay: 0.12
