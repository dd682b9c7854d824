"""Dynamic programming: POMDP solvers, the optimal policy's tables, and bounds."""
