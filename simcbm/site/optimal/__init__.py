"""The policy for a system that has nothing to tune: exact for a few units that are read freely, and else by prices."""
