# A multirotor over a festival ground, with every kind of limit.
#   uav-ao plan examples/limits.yaml --out plan.json --plot plan.png
altitude_m: 60
slots: 180
slot_s: 1
max_speed_mps: 12
max_accel_mps2: 2

bandwidth_hz: 1.0e+7
noise_dbm_per_hz: -170
gain_at_1m_db: -50
average_power_w: 0.002
peak_power_w: 0.004

origin: {lat: 47.3977, lon: 8.5456}  # lets the plan be exported to a map
start: {x: -250, y: -200, vx: 0, vy: 0}
fence: [[-350, -280], [320, -300], [400, 120], [100, 330], [-330, 260]]
keep_out:
  - {x: 0, y: -190, radius_m: 80}    # the stage
  - {x: 190, y: 110, radius_m: 60}   # a mast

users:
  - {id: gate, x: -290, y: -120}
  - {id: first-aid, x: -180, y: 210, weight: 2}  # gets twice the others' rate
  - {id: kitchen, x: 60, y: 260}
  - {id: car-park, x: 450, y: -20}               # outside the fence, and still served
  - {id: backstage, x: 170, y: -240}
