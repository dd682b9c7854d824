"""Ways to inspect a unit. A new one is a subclass of `Sensor` that declares a name, in a file of its own here."""

from simcbm.models.sensors.base import Sensor
from simcbm.models.sensors.detection import Detection
from simcbm.models.sensors.discrete import Discrete
from simcbm.models.sensors.gaussian import Gaussian, Logit, Perfect
from simcbm.models.sensors.grades import Grades
from simcbm.models.table import kinds_in

__all__ = ["SENSORS", "Detection", "Discrete", "Gaussian", "Grades", "Logit", "Perfect", "Sensor", "sensor_named"]
SENSORS: dict[str, type[Sensor]] = kinds_in(__name__, Sensor)


def sensor_named(name: object) -> type[Sensor] | None:
    """A built-in kind, or else the user's latest class of this name. Nothing is imported to find one."""
    if isinstance(name, str) and name in SENSORS:
        return SENSORS[name]
    own = [kind for kind in Sensor.__subclasses__() if kind.named() == name and not kind.__abstractmethods__]
    return own[-1] if own else None
