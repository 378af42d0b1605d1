# The plant's word that an episode is over. What only a simulator can know is NaN on a car.
std_msgs/Header header
uint32 episode
uint64 attempt         # as in State
uint32 steps           # how many transitions there were; at least 1
bool feedback_follows  # the episode is whole only with its cost feedback
string stop_reason     # why it ended early, if it did

# For people and plots. The posterior never sees these.
float64 cost
float64 regret
float64 regret_with_penalty
float64 violation      # the furthest that a state went past a real limit
float64 penalty        # the slack penalty of those excesses
float64[] truth        # in the order of the posterior's names; empty on a car
float64[] solve_times  # s
uint32 fallbacks
uint32 failures
