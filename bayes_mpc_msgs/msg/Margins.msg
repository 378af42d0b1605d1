# How far inside each limit the MPC plans in one episode, so as to keep to `risk`.
std_msgs/Header header
uint32 episode
string[] names    # of the limits
float64[] values  # row by row, with a row for each state of the episode
