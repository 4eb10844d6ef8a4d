# The scenario of Tang, Wu, Xu, Chen and Li, "A Novel Alternative Optimization Method for Joint
# Power and Trajectory Design in UAV-Enabled Wireless Network" (arXiv:2003.04494): Table I and the
# six users of its numerical results. It has no acceleration limit, so no real vehicle can fly its
# plans; examples/limits.yaml is one that a multirotor can.
altitude_m: 100         # H
slots: 100              # N, which the paper varies
slot_s: 1               # delta
max_speed_mps: 50       # Vmax
bandwidth_hz: 1.0e+7    # B
noise_dbm_per_hz: -170  # N0
gain_at_1m_db: -50      # gamma0 = 1e-5
total_power_w: 0.5      # Pmax, summed over all slots and users

users: [[-300, 400], [-400, 400], [500, -200], [300, 980], [100, 200], [-800, 450]]  # x, y in m
