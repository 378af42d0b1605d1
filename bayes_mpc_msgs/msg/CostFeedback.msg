# A noisy measurement of an episode's task cost: lower is better.
std_msgs/Header header
uint32 episode
float64 value          # of the whole episode
float64[] step_values  # optional, and used in place of value: each stage, then the last state
