"""The same jobs as a competent NumPy user would write them: one history at a time, on the bundled scenarios."""

import numpy as np
import yardstick
from scipy.optimize import brentq
from scipy.special import gammaincc, log_ndtr, ndtr

SHAPE, RATE, EXPONENT, FAIL, NOISE = 1.5, 1.5, 1.2, 10.0, 2.0
INTERVAL, THRESHOLD, INSPECT, PREVENT, CORRECT = 1.5, 6.2, 1.0, 30.0, 80.0


def gamma_filter(readings: list[float], particles: int, random: np.random.Generator) -> float:
    cloud = np.zeros(particles)
    for visit, reading in enumerate(readings):
        cloud = cloud + random.gamma(SHAPE * ((visit + 1) ** EXPONENT - visit**EXPONENT), 1 / RATE, particles)
        log_weight = np.where(cloud < FAIL, -0.5 * ((reading - cloud) / NOISE) ** 2, -np.inf)
        total = np.cumsum(np.exp(log_weight - log_weight.max()))
        cloud = cloud[np.searchsorted(total, (np.arange(particles) + random.random()) * total[-1] / particles)]
    return cloud.mean()


def _failed_by(wait: float, level: float, age: float, less: float = 0.0) -> float:
    return gammaincc(SHAPE * ((age + wait) ** EXPONENT - age**EXPONENT) + 1e-300, RATE * (FAIL - level)) - less


def gamma_history(random: np.random.Generator) -> tuple[float, float]:
    """One cycle of S_A."""
    level = age = cost = 0.0
    while True:
        end = level + random.gamma(SHAPE * ((age + INTERVAL) ** EXPONENT - age**EXPONENT), 1 / RATE)
        if end >= FAIL:
            chance = random.random() * _failed_by(INTERVAL, level, age)
            return cost + CORRECT, age + brentq(_failed_by, 0, INTERVAL, (level, age, chance))
        level, age, cost = end, age + INTERVAL, cost + INSPECT
        if level + NOISE * random.standard_normal() > THRESHOLD:
            return cost + PREVENT, age


def crack_history(random: np.random.Generator) -> tuple[float, float]:
    """One cycle of PIR on the true state of the crack, at interval 5 and threshold 2.5, in the yardstick's manner."""
    level, age, cost = yardstick.START, 0, 0
    while True:
        for step in range(1, 6):
            if (level := yardstick.grow(level, random)) >= yardstick.FAIL:
                return cost + yardstick.CORRECT + yardstick.DOWN * (5 - step), age + 5
        age, cost = age + 5, cost + yardstick.INSPECT
        if level > 2.5:
            return cost + yardstick.PREVENT, age


def _survival(wait: float, room: float, rate: float, less: float = 0.0) -> float:
    root = (4 / room) ** 0.5
    return ndtr(root * (room / rate - wait)) + np.exp(8 * wait / rate + log_ndtr(-root * (room / rate + wait))) - less


def _life_sd(room: float, rate: float) -> float:
    """Huynh (2021), eq. 9."""
    b = (4 * room) ** 0.5 / rate
    cdf, pdf = ndtr(b), np.exp(-b * b / 2) / (2 * np.pi) ** 0.5
    square = ((b * b + 1) * cdf + b * pdf) ** 2
    return rate / 4 * (0.25 + b * b * (b * b + 3) * cdf + b * (b * b + 2) * pdf - square) ** 0.5


def adaptive_history(random: np.random.Generator) -> tuple[float, float]:
    """One cycle of ADAPTIVE at 4.1, 1.2, 0.94 and 4.1."""
    level = restored = cost = length = 0.0
    while True:
        room, rate = 15 - level, 1 + 0.1 * restored
        settled = _life_sd(room, rate) < 1.2
        wait = brentq(_survival, 0, 50, (room, rate, 0.94)) if settled else 4.1
        level += random.wald(rate * wait, 4 * wait**2)
        cost, length = cost + 2 * (not settled), length + wait
        if level >= 15:
            alive = 1 - random.random() * (1 - _survival(wait, room, rate))
            return cost + 100 + 15 * (wait - brentq(_survival, 0, wait, (room, rate, alive)) + 1), length + 1
        if settled:
            if (duration := 1 + 0.1 * restored + 0.2 * level) >= 4.1:
                return cost + 100 + 5, length + 1
            level = restored = random.uniform(restored, level)
            cost, length = cost + 20 + 5 * duration, length + duration
