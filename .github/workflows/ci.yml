name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  wheels:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - {image: "debian:12", ros: jazzy}
          - {image: "debian:13", ros: kilted}
    container:
      image: ${{ matrix.image }}
      options: --init
    env:
      BAYES_MPC_ROS: ${{ matrix.ros }}
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  installed-ros:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        ros: [humble, jazzy, kilted]
    container:
      image: ros:${{ matrix.ros }}
      options: --init
    env:
      DEBIAN_FRONTEND: noninteractive
      PIP_BREAK_SYSTEM_PACKAGES: "1"
      ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST
      ROS_LOCALHOST_ONLY: ${{ matrix.ros == 'humble' && '1' || '0' }}
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/bayes_mpc
      - name: Install dependencies
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install -y --from-paths src
      - name: Build
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
      - name: Test
        run: |
          source install/setup.bash
          colcon test --event-handlers console_direct+ --return-code-on-test-failure
      - name: Launch
        run: |
          source install/setup.bash
          timeout 300 ros2 launch bayes_mpc sim.launch.py episodes:=2 rviz:=false out:=launched
          test "$(wc -l < launched/episodes.csv)" -eq 3
          ros2 bag info launched/bag
