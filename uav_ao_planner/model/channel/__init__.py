"""How a signal fades between the vehicle and each user: one module for each model."""
