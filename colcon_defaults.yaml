# colcon does not look inside a package, so a build in this folder must be told of the second one.
build: &both_packages
  base-paths: [., bayes_mpc_msgs]
list: *both_packages
test: *both_packages
