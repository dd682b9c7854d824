"""ReLife's power-law Poisson process for a log, and its best age under minimal repair with discounting."""

import json
import sys
import time
import warnings

import numpy as np
from relife.lifetime_models import Weibull
from relife.policies import NonHomogeneousPoissonAgeReplacementPolicy
from relife.stochastic_processes import NonHomogeneousPoissonProcess

warnings.simplefilter("ignore")
log = np.genfromtxt(sys.argv[1], delimiter=",", names=True, dtype=None, encoding="utf-8")
price, repair, rate = map(float, sys.argv[2:])
# In ReLife 3.0 the fit of the process fails on a plain Weibull. It takes each gap as a life that entered late, as here.
entry = np.where(log["unit"] == np.roll(log["unit"], 1), np.roll(log["years"], 1), 0.0)
begun = time.process_time()
process = NonHomogeneousPoissonProcess(Weibull().fit(log["years"], event=log["event"] == "failed", entry=entry))
seconds = time.process_time() - begun
age = NonHomogeneousPoissonAgeReplacementPolicy(process).compute_optimal_ar(rate, cr=repair, cp=price)
shape, speed = map(float, process.lifetime_model.get_params())
print(json.dumps({"seconds": seconds, "shape": shape, "scale": 1 / speed, "age": float(np.ravel(age)[0])}))
