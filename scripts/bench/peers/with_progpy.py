import numpy as np
import problem as p
from progpy import PrognosticsModel
from progpy.state_estimators import ParticleFilter

HISTORIES = 2
RANDOM = np.random.default_rng(1)


class Crack(PrognosticsModel):
    is_vectorized = True
    inputs, states, outputs, events = [], ["level"], ["signal"], []

    def next_state(self, state, load, dt):
        level = state["level"]
        growth = p.RATE * np.exp(p.SD * RANDOM.standard_normal(np.shape(level))) * level**p.POWER
        return self.StateContainer({"level": level + growth})

    def output(self, state):
        level = np.minimum(state["level"], p.FAIL - 1e-9)
        return self.OutputContainer({"signal": p.OFFSET + p.SLOPE * np.log(level / (p.FAIL - level))})


def history() -> float:
    model = Crack(process_noise=0)
    start, noise = model.StateContainer({"level": p.START}), model.OutputContainer({"signal": p.NOISE})
    tracker = ParticleFilter(model, start, num_particles=p.PARTICLES, measurement_noise=noise, t0=0, dt=1)
    for visit, signal in enumerate(p.SIGNALS, start=1):
        tracker.estimate(visit * p.EVERY, model.InputContainer({}), model.OutputContainer({"signal": signal}))
    return tracker.x.mean["level"]


p.report(lambda: np.mean([history() for _ in range(HISTORIES)]), HISTORIES)
