# What is believed of the parameters after the episodes so far.
std_msgs/Header header
uint32 episodes          # finished and stored, so also the number of the next one
bool awaiting_feedback   # the last of them has had no cost feedback yet
string run_folder
string[] names
float64[] mean
float64[] stddev
float64[] lower          # of the central 90 % interval
float64[] upper
float64[] covariance     # row by row
float64[] process_noise  # standard deviations: as configured, or as learned
float64 feedback_noise
