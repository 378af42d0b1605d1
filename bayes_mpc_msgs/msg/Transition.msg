# One step of the plant, stamped with the time of next_state.
std_msgs/Header header
uint32 episode
uint32 step
uint64 attempt  # as in State
float64[] state
float64[] input
float64[] next_state
bool[] measured  # the entries of next_state that may be learned from; empty means all
