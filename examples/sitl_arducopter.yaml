# A whole sortie on ArduCopter SITL, ended by the battery. This is a ROS params file; from this folder:
#
#   sim_vehicle.py -v ArduCopter
#   ros2 launch uav_ao_planner plan.launch.py vehicle:=mavlink demo:=true params_file:=sitl_arducopter.yaml
#   ros2 service call /engage std_srvs/srv/Trigger      # once the log says "ready"
#
# It climbs, goes round the zone, serves four walkers, comes back the same way and lands.
# That uses the battery down to the reserve, so restart the simulator before another sortie.

/**:
  ros__parameters:
    mavlink_url: tcp:127.0.0.1:5762
    tracks: sitl_tracks.csv

    # An L-shaped field, in metres from where the vehicle stands, with a mast on the way to the users.
    fence: [[-25, -30], [110, -30], [110, 90], [55, 90], [55, 30], [-25, 30]]
    keep_out: [{x: 35, y: 0, radius_m: 12}]
    margin_m: 5
    altitude_m: 20
    slots: 50

    battery_reserve: 0.6       # high, to keep the flight to about three minutes
