# With `continuing`, the plant sends this beside each State that wants a Control, and repeats that
# one's header, episode, step and attempt. It holds all that the solve depends on.
std_msgs/Header header
uint32 episode
uint32 step
uint64 attempt
uint64 run_step           # the k of the problem's functions
bool afresh               # do not start from the last plan
bool brake                # the state is not to be trusted: answer with the brake input
float64[] state           # and after it the past inputs, if there are delays
float64[] parameters      # the draw, as the plant's filter has followed it
float64[] offsets         # added to each next state; empty without `offset_free`
float64[] previous_input
float64[] signals         # row by row, with a row for each state of the plan
float64[] margins         # one for each limit; empty without `risk`
