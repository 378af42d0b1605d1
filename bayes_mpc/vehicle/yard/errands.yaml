# What `bayes-mpc drive` does if it is given no errands. Poses are [x, y, heading], in m and rad.
map: yard.yaml
start: [0, 0, 0]
errands:
  - calibrate
  - go_to: [9, 0, 0]          # the car's rear axle
  - dock: [5, 6.6, -1.571]    # the trailer's tail, and the heading out of the bay
  - go_to: [1, 3.5, 3.142]
  - go_to: [0, 0, 0]
