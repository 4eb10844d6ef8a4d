"""The strongest rival: the whole joint problem as one nonlinear program for IPOPT."""
