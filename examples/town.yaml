# An invented town: six users among its blocks, and a tower that reaches the flight height.
#   uav-ao plan examples/town.yaml --plot town.png
altitude_m: 80
slots: 200
slot_s: 1
max_speed_mps: 10
max_accel_mps2: 2
bandwidth_hz: 10e6
noise_dbm_per_hz: -169
gain_at_1m_db: -40
average_power_w: 0.002
origin: {lat: 47.4, lon: 8.5}
buildings: town.geojson
margin_m: 10
users:
  - {id: park, x: -170, y: 120, z: 1.5}
  - {id: market, x: 120, y: -120, z: 1.5}
  - {id: avenue, x: -220, y: -175, z: 1.5}
  - {id: lane, x: -80, y: 40, z: 1.5}
  - {id: corner, x: 160, y: 160, z: 1.5}
  - {id: school, x: 0, y: -200, z: 1.5}
