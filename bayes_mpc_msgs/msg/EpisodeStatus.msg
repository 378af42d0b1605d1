# The manager's announcement of what the run is doing.
uint8 WAITING=0   # for nodes, or for a goal
uint8 STARTING=1  # drawing parameters and resetting the plant; a car waits here for its operator
uint8 RUNNING=2
uint8 LEARNING=3  # the episode is over, and its data or feedback is being taken in
uint8 PAUSED=4
uint8 DONE=5      # every node exits
uint8 FAILED=6    # every node exits, with an error

std_msgs/Header header
uint32 episode
uint32 episodes  # the run is done when it holds this many
uint8 phase
string message
