# The plant's state at one step. Episodes and steps count from 0.
# The last state of an episode is published too, and gets no control.
std_msgs/Header header
uint32 episode
uint32 step
uint64 attempt  # chosen by the plant when it starts, so that a restarted episode is told apart
string[] names
float64[] values
