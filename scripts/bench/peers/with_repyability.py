"""RePyability's stock for so many units with exponential lives, a mean life, a lead time and a service level."""

import json
import sys

import surpyval
from repyability import RepairableRBD

units, life, lead_time, service_level = map(float, sys.argv[1:])
unit = {"reliability": surpyval.Exponential.from_params([1 / life]), "repairability": "instant"}
site = RepairableRBD([("s", "unit"), ("unit", "t")], {"unit": unit})
demand = site.spares_demand(lead_time, fleet=int(units))["unit"]
print(json.dumps({"mean": float(demand.mean), "stock": int(demand.stock(service_level))}))
