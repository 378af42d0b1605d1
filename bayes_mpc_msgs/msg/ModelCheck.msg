# Whether the model explains the latest episode or score.
std_msgs/Header header
uint32 episode
string[] findings  # a sentence for each thing that it does not explain; empty if all is well
