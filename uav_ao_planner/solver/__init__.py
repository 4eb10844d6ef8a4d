"""The alternation of water-filling and ADMM."""
