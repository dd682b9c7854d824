"""Degradation processes, sensors and maintenance rules: the world that a policy acts in."""
