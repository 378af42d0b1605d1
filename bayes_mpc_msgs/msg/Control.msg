# The input for one state, whose header, episode, step and attempt it repeats.
std_msgs/Header header
uint32 episode
uint32 step
uint64 attempt
string[] names
float64[] values
bool ok             # false: the solve failed, and values is a braking input
bool fallback       # a library solver answered in place of the fast one
float64 solve_time  # s
