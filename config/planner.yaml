# The default settings, which suit a small multirotor. docs/ros.md gives the range of each.
# Put only your changes in a file of the same shape, and launch with params_file:=FILE.
# `none` leaves an optional setting unset.

/**/planner:
  ros__parameters:
    # The path is a closed loop. One lap of it takes slots * slot_s seconds.
    # Make that long enough to visit all users at max_speed_mps.
    altitude_m: 50.0           # m above z = 0, usually the ground
    slots: 120                 # time steps in one lap
    slot_s: 1.0                # s, length of one time step

    # The radio.
    bandwidth_hz: 10000000.0   # Hz, for all users together
    band: equal                # equal parts for all users; or shared: the planner divides it
    noise_dbm_per_hz: -169.0   # dBm/Hz: thermal noise and a 5 dB noise figure
    gain_at_1m_db: -60.0       # dB, channel power gain at 1 m
    average_power_w: 0.01      # W, limit on the radio's mean output
    total_power_w: none        # W, summed over a lap's slots; if set, replaces average_power_w
    peak_power_w: none         # W, limit on the radio's output in any one slot

    # The channel model: free space, unless you set one of environment, buildings and gain_map.
    # A file's path is relative to the params file. See docs/radio.md.
    path_loss_exponent: none   # 2 unless given
    environment: none          # suburban, urban, dense_urban or high_rise
    buildings: none            # a GeoJSON file of footprints with heights
    blocked_loss_db: none      # dB lost behind a building; 20 unless given
    gain_map: none             # an .npz file of each user's surveyed or ray-traced gains

    # Where to fly: inside the fence, and outside the keep-out zones. See docs/sites.md.
    # Give them in metres, as {lat: ..., lon: ...}, or as a GeoJSON, KML, KMZ or .plan file.
    fence: none                # [[-200, -200], [200, -200], [200, 200], [-200, 200]]
    keep_out: none             # [{x: 50, y: 0, radius_m: 20}, {polygon: [[0, 9], [9, 9], [9, 0]]}]
    margin_m: none             # m to keep clear of both; none is 0, or 5 if launched with a vehicle
    start: none                # [x, y, vx, vy] where the first plan begins if there is no odometry

    # The end of the flight.
    home: none                 # [x, y]; where the flight began unless given
    endurance_s: none          # s allowed from take-off until at rest over home
    battery_reserve: 0.2       # fraction of the battery to have left after landing

    # The users.
    weights: none              # relative data rates, as {alice: 2, bob: 0.5}; others have 1
    user_z_m: none             # m above z = 0, as {alice: 12}; others have the z that they report
    user_gain_db: none         # dB of extra gain or loss, as {bob: -6}; others have 0
    user_timeout_s: 5.0        # s of silence after which a user has left
    max_user_range_m: 3000.0   # m from the vehicle, past which a user is not served
    max_users: 1000            # most users served at once
    max_user_topics: 200       # most users/<id>/position topics listened to

    # Replanning.
    time_limit_s: 0.2          # s of real time, after which a solve returns its best plan so far
    max_tracking_error_m: 20.0 # m off the plan, past which the next plan starts at the vehicle
    odom_timeout_s: 1.0        # s of silence after which odometry is lost
    wait_for_odom: false       # wait for odometry before the first plan; true with any vehicle:=

# Simulated users (demo:=true).
/**/users:
  ros__parameters:
    file: ""                   # a user list or a scenario, whose users stand still
    tracks: ""                 # or a track file to replay; with neither, users walk at random
    count: 6                   # users who walk at random
    area_m: 300.0              # m, side of the square that they walk in
    speed_mps: 1.2             # m/s
    seed: 1                    # the same seed gives the same walk
    rate_hz: 2.0               # positions a second from each user
    truth: none                # a scenario whose channel gives simulated measurements on link_gain

# For every node, so that the planner, the follower and the autopilot bridge agree.
/**:
  ros__parameters:
    frame_id: map              # x east, y north, z up
    max_speed_mps: 8.0         # m/s; by default ArduCopter allows 10 and PX4 12
    max_accel_mps2: 2.0        # m/s^2; by default ArduCopter allows 2.5 and PX4 3
    replan_period_s: 1.0       # s between plans
    origin: none               # [lat, lon] of x = y = 0 for the places above; none: the autopilot's
