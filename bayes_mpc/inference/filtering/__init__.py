"""From what sensors say to states, and to the likelihood with the states integrated out."""
