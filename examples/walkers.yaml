# Four people who walk for ten minutes.
#   uav-ao simulate examples/walkers.yaml --tracks examples/walkers_tracks.csv --plot flight.gif
altitude_m: 80
slots: 150
slot_s: 1
max_speed_mps: 12
max_accel_mps2: 2
bandwidth_hz: 1.0e+7
noise_dbm_per_hz: -170
gain_at_1m_db: -50
average_power_w: 0.002
start: {x: 0, y: 0}
users:
  - {id: w1, x: -80, y: 320}
  - {id: w2, x: 340, y: 40}
  - {id: w3, x: 60, y: -300}
  - {id: w4, x: -360, y: -90}
