# Quantities that are known and change, such as references and forecasts.
std_msgs/Header header
uint32 episode    # set by the plant on `episode_signals`; ignored on `signals.topic`
string[] names
float64[] values  # one series after the other, all as long: one value, or one for each step from 0
