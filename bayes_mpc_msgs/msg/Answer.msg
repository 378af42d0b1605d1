# What a person says of an episode. A later word for the same episode corrects an earlier one.
std_msgs/Header header
int32 episode -1  # -1 is the last that ended
string word       # "1 star" to "5 stars", "pass", "fail", "better", "same", "worse"; or "undo"
string refusal    # on answer_heard: why it was not taken, or empty
