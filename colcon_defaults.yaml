# In this folder, colcon builds the messages as a package of their own, so each can be selected.
build: &both_packages
  base-paths: [., bayes_mpc_msgs]
list: *both_packages
test: *both_packages
