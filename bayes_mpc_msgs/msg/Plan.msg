# The path that the MPC plans from one state, whose header, episode and step it repeats.
std_msgs/Header header
uint32 episode
uint32 step
string[] names    # of one state's entries
float64[] states  # one state after another, the current one first; empty if the solve failed
float64 cost      # the MPC's objective, under the drawn parameters
