# 14 m by 10 m, with a bay in the north wall, a rack and a few crates.
image: yard.pgm
mode: trinary
resolution: 0.05
origin: [-2.0, -3.0, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
