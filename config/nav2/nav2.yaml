# Nav2's planner and behaviour tree, over the pilot as their controller. For Jazzy; on Humble, give
# humble.yaml after it. docs/navigation.md has the commands. The sizes are a 1:10 car's.
bt_navigator:
  ros__parameters:
    global_frame: map
    robot_base_frame: base_link
    odom_topic: odom
    navigators: [navigate_to_pose]
    default_server_timeout: 100  # ms
    error_code_names: [compute_path_error_code, follow_path_error_code]

planner_server:
  ros__parameters:
    planner_plugins: [GridBased]
    GridBased:
      plugin: nav2_smac_planner::SmacPlannerHybrid
      motion_model_for_search: REEDS_SHEPP  # DUBIN with a trailer, of which Nav2 knows nothing
      minimum_turning_radius: 1.6  # above wheelbase / tan(max_steering), to leave room to correct
      allow_unknown: false
      smooth_path: false
      analytic_expansion_max_length: 8.0

global_costmap:
  global_costmap:
    ros__parameters:
      global_frame: map
      robot_base_frame: base_link
      footprint: "[[0.45, 0.15], [0.45, -0.15], [-0.12, -0.15], [-0.12, 0.15]]"
      footprint_padding: 0.12  # the pilot will not follow a path that lacks its own clearance
      resolution: 0.05
      track_unknown_space: true
      plugins: [static_layer, obstacle_layer, inflation_layer]
      static_layer:
        plugin: nav2_costmap_2d::StaticLayer
        map_subscribe_transient_local: true
      obstacle_layer:
        plugin: nav2_costmap_2d::ObstacleLayer
        observation_sources: scan
        scan: {topic: /scan, data_type: LaserScan, clearing: true, max_obstacle_height: 2.0}
      inflation_layer:
        plugin: nav2_costmap_2d::InflationLayer
        inflation_radius: 0.7
        cost_scaling_factor: 3.0

lifecycle_manager:
  ros__parameters:
    autostart: true
    node_names: [planner_server, bt_navigator]
