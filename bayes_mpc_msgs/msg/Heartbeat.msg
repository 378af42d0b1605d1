# Every node sends this ten times a second, by the steady clock.
string node
uint64 instance  # random for each start, to tell a restart from a twin
string config    # a digest of the keys that all nodes must agree on
