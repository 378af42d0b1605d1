# What the sensors said in one episode, where the states are only estimates. It comes before the
# episode's result, and takes the place of the transitions as what is learned from.
std_msgs/Header header
uint32 episode
uint64 attempt         # as in State
string[] output_names
float64[] outputs      # row by row; NaN is "no sample"
string[] known_names
float64[] known        # row by row: the inputs and signals that held from that row to the next
float64[] start        # optional: the first state's means, then its standard deviations
