altitude_m: 50
slots: 12
slot_s: 2
max_speed_mps: 10
max_accel_mps2: 2
bandwidth_hz: 1.0e+7
noise_dbm_per_hz: -169
gain_at_1m_db: -60
average_power_w: 0.01
peak_power_w: 0.02
origin: {lat: 47.4, lon: 8.5}
start: {x: 0, y: 0, vx: 1, vy: 0}
fence: [[-90, -90], [150, -90], [150, 150], [-90, 150]]
keep_out:
  - {x: 40, y: 30, radius_m: 12}
users:
  - {id: a, x: -20, y: 10}
  - {id: b, x: 80, y: 0, weight: 2}
  - {id: c, x: 50, y: 90}
band: shared
environment: urban
margin_m: 2
