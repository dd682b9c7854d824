"""SurPyval's generalised renewal process for a log, with Kijima's first kind of virtual age."""

import json
import sys
import time

import pandas as pd
from surpyval.recurrent import GeneralizedRenewal

log = pd.read_csv(sys.argv[1])
units, running = pd.factorize(log.unit)[0], (log.event != "failed").astype(int)
begun = time.process_time()
model = GeneralizedRenewal.fit(log.years.to_numpy(), units, running.to_numpy(), kijima="i")
seconds, (scale, shape) = time.process_time() - begun, map(float, model.model.params)
print(json.dumps({"seconds": seconds, "scale": scale, "shape": shape, "repair_factor": float(model.q)}))
