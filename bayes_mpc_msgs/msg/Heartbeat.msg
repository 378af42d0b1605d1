# Every node sends this twice a second, and the manager ten times, by the steady clock.
string node
uint64 instance  # random for each start, to tell a restart from a twin
string config    # a digest of the keys that all nodes must agree on
