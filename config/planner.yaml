# Settings for a small multirotor. Every value is also the node's own default.
# Put your changes in a file of the same shape, and pass it as params_file:=FILE.
# docs/ros.md gives each range. `none` lifts an optional limit.

/**/planner:
  ros__parameters:
    # The loop. A lap takes slots * slot_s, and covers at most that times max_speed_mps.
    altitude_m: 50.0           # m above the users
    slots: 120
    slot_s: 1.0                # s

    # The radio.
    bandwidth_hz: 10000000.0   # Hz, shared equally by the users
    noise_dbm_per_hz: -169.0   # dBm/Hz: thermal noise and a 5 dB noise figure
    gain_at_1m_db: -60.0       # dB, channel power gain at 1 m
    average_power_w: 0.01      # W, the radio's mean output
    total_power_w: none        # W summed over a lap; when set, it replaces average_power_w
    peak_power_w: none         # W in any one slot

    # The airspace, in metres. Write every number of a list with a decimal point: ROS refuses
    # a list that mixes 1 and 1.5.
    fence: none                # convex; [-200.0, -200.0, 200.0, -200.0, 200.0, 200.0, -200.0, 200.0]
    keep_out: none             # x, y and radius of each disc; [50.0, 0.0, 20.0]
    start: none                # [x, y, vx, vy] of the first plan; odometry takes its place

    # The users.
    weights: none              # "{alice: 2, bob: 0.5}"; everyone else has 1
    user_timeout_s: 5.0        # s of silence after which a user has left
    max_users: 1000
    max_user_topics: 200

    # Replanning.
    time_limit_s: 0.2          # s of wall time for one solve
    max_tracking_error_m: 20.0 # m off the plan, past which it restarts from odometry
    odom_timeout_s: 1.0        # s of silence after which odometry is lost
    wait_for_odom: false       # true: no first plan without odometry

# Simulated users (demo:=true).
/**/users:
  ros__parameters:
    file: ""                   # a user list or a scenario, in place of the walk
    tracks: ""                 # or a track file to play
    count: 6
    area_m: 300.0              # m, side of the square that they walk in
    speed_mps: 1.2             # m/s
    seed: 1
    rate_hz: 2.0               # Hz

# For every node, so that the planner, the follower and the autopilot bridge agree.
/**:
  ros__parameters:
    frame_id: map              # x east, y north, z up
    max_speed_mps: 8.0         # m/s; by default ArduCopter allows 10 and PX4 12
    max_accel_mps2: 2.0        # m/s^2; by default ArduCopter allows 2.5 and PX4 3
    replan_period_s: 1.0       # s between plans
    origin: none               # [lat, lon] of x = y = 0; none: the autopilot's, or the users' centre
