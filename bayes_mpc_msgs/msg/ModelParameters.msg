# The parameters that the MPC takes as true for one episode, in any order.
# A parameter whose prior has no spread may be left out.
std_msgs/Header header
uint32 episode
string[] names
float64[] values
