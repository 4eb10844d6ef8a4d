# Search teams at GPS positions. With no origin, x = y = 0 is their centre.
#   uav-ao plan examples/rescue.yaml --out plan.json
#   uav-ao export plan.json plan.geojson
users: rescue_users.csv
altitude_m: 100
slots: 240
slot_s: 1
max_speed_mps: 12
max_accel_mps2: 2
bandwidth_hz: 1.0e+7
noise_dbm_per_hz: -170
gain_at_1m_db: -50
average_power_w: 0.005
