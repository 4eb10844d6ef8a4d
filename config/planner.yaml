# Settings for a small multirotor. Every value is also the node's own default.
# Put your changes in a file of the same shape, and pass it as params_file:=FILE.
# docs/ros.md gives each range. `none` lifts an optional limit.

/**/planner:
  ros__parameters:
    # The loop. A lap takes slots * slot_s, and covers at most that times max_speed_mps.
    altitude_m: 50.0           # m above z = 0, usually the ground
    slots: 120
    slot_s: 1.0                # s

    # The radio.
    bandwidth_hz: 10000000.0   # Hz, for all users together
    band: equal                # or shared: each slot's band is divided as the planner likes
    noise_dbm_per_hz: -169.0   # dBm/Hz: thermal noise and a 5 dB noise figure
    gain_at_1m_db: -60.0       # dB, channel power gain at 1 m
    average_power_w: 0.01      # W, the radio's mean output
    total_power_w: none        # W summed over a lap; when set, it replaces average_power_w
    peak_power_w: none         # W in any one slot

    # The channel: free space, unless one of environment, buildings and gain_map is given.
    # A path is relative to the params file.
    path_loss_exponent: none   # 2 unless given
    environment: none          # suburban, urban, dense_urban or high_rise
    buildings: none            # a GeoJSON file of footprints
    blocked_loss_db: none      # dB lost behind a building; 20 unless given
    gain_map: none             # an .npz file

    # The airspace: metres, {lat: ..., lon: ...}, or a GeoJSON, KML, KMZ or .plan file.
    fence: none                # [[-200, -200], [200, -200], [200, 200], [-200, 200]]
    keep_out: none             # [{x: 50, y: 0, radius_m: 20}, {polygon: [[0, 9], [9, 9], [9, 0]]}]
    margin_m: none             # m from the fence and the zones; 0, but 5 when launched with a vehicle
    start: none                # [x, y, vx, vy] of the first plan; odometry takes its place

    # The end of the sortie.
    home: none                 # [x, y]; where the flight began unless given
    endurance_s: none          # s from take-off to being at rest over home
    battery_reserve: 0.2       # share of the battery to have left after landing

    # The users.
    weights: none              # {alice: 2, bob: 0.5}; everyone else has 1
    user_z_m: none             # {alice: 12}; everyone else has the z that it reports
    user_gain_db: none         # {bob: -6}; everyone else has 0
    user_timeout_s: 5.0        # s of silence after which a user has left
    max_user_range_m: 3000.0   # m from the vehicle, past which a user is set aside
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
    truth: none                # a scenario whose channel gives the readings on link_gain

# For every node, so that the planner, the follower and the autopilot bridge agree.
/**:
  ros__parameters:
    frame_id: map              # x east, y north, z up
    max_speed_mps: 8.0         # m/s; by default ArduCopter allows 10 and PX4 12
    max_accel_mps2: 2.0        # m/s^2; by default ArduCopter allows 2.5 and PX4 3
    replan_period_s: 1.0       # s between plans
    origin: none               # [lat, lon] that the metres above are about; none: the autopilot's
