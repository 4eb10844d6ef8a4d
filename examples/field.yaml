# A site as it is drawn in Google Earth: one file holds the field, two zones and the users' pins.
#   uav-ao plan examples/field.yaml --out plan.json --plot plan.png
#   uav-ao export plan.json mission.plan
altitude_m: 40
slots: 180
slot_s: 1
max_speed_mps: 10
max_accel_mps2: 2

bandwidth_hz: 1.0e+7
noise_dbm_per_hz: -170
gain_at_1m_db: -50
average_power_w: 0.0005
band: shared

fence: field.kml
margin_m: 8
users: field.kml
