# bayes_mpc on the official ROS 2 image. This file has not been run: see docs/install.md.
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}

# rosdep takes CasADi and rosbags from pip, which Ubuntu 24.04 allows only with this.
ENV PIP_BREAK_SYSTEM_PACKAGES=1
WORKDIR /workspace

# The manifest alone, so that an edit to the code does not install everything again.
COPY package.xml src/bayes_mpc/
RUN apt-get update \
    && rosdep update --rosdistro "$ROS_DISTRO" \
    && DEBIAN_FRONTEND=noninteractive rosdep install -y --from-paths src \
    && rm -rf /var/lib/apt/lists/*

COPY . src/bayes_mpc
RUN . "/opt/ros/$ROS_DISTRO/setup.sh" && colcon build

ENTRYPOINT ["bash", "-c", "source /workspace/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "bayes_mpc", "sim.launch.py"]
