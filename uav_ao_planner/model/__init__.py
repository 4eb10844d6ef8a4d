"""The problem: scenario, channel, plan, and the check of a plan against its limits."""
