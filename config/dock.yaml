# Dock a trailer in a bay. The yard is the scenario's default, to copy and change: docs/dock.md.
/**:
  ros__parameters:
    scenario: dock
    horizon: 130  # steps of 0.2 s: the whole manoeuvre
    exploration: 0.5
    # risk: 0.01  # takes seconds an episode, and seldom needs a margin in this yard
    safety_margin: 0.05
    model:
      bay: [0.0, 0.0, 0.0]  # where the tail is expected, and the heading out of the bay
      bay_spread: 0.2
      start_x: [10.5, 12.5]
      start_y: [2.0, 14.0]  # from the lower half, the car must pull forward first
      start_heading: [1.42, 1.72]
      nose: 2.6
      width: 1.7
      tail: 4.5
      trailer_width: 1.7
      # map: yard.yaml  # a Nav2 map; or map_topic: /map
      obstacles:
        - [[-2, -8], [-1, -8], [-1, 22], [-2, 22]]  # the wall behind the bay
        - [[-1, 1.9], [4.5, 1.9], [4.5, 4.1], [-1, 4.1]]  # a parked trailer on either side
        - [[-1, -4.1], [4.5, -4.1], [4.5, -1.9], [-1, -1.9]]
        - [[18, -8], [19, -8], [19, 22], [18, 22]]  # a fence
        - [[2, 9], [5, 8], [6, 11], [3, 12]]  # a skip
