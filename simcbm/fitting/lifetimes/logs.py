"""Fit a log of repeat failures: what a repair leaves, whether units differ, and how much years do."""

import math
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln, ndtri, softmax

from simcbm.arrays import Floats
from simcbm.estimation.intensity import Intensity, Logbook, LogLikelihood
from simcbm.fitting.design import Design
from simcbm.fitting.lifetimes.estimating import (
    LifeEstimate,
    ModeFit,
    Peak,
    Sampled,
    estimate_of,
    fit_of,
    likeliest,
    peak_of,
    sampled,
)
from simcbm.fitting.lifetimes.target import LifeTarget
from simcbm.inference.importance import NEGLIGIBLE
from simcbm.inference.optimise import maximise
from simcbm.inference.weighted import even_points, picked_at
from simcbm.models.hazards import Exponential, Gompertz, Hazard, Weibull
from simcbm.records.values.dates import date_at, days_at

AFTER_FAILURE = ("new", "old", "partly")
# A larger log is first fitted on about so many of its gaps. From so many failures, a posterior is taken as normal.
_PILOT_GAPS, _MANY_FAILURES = 25_000, 500
_FEWEST_UNITS, _FEWEST_YEARS, _SURE = 3, 4, 0.95
# Beforehand the years are as likely as not to be alike, and otherwise their spread is half-normal, on this scale.
_YEAR_SCALE, _YEAR_SDS = 0.3, np.r_[0, np.linspace(0.02, 1.2, 60)]


@dataclass(frozen=True)
class RepairLog:
    log: Logbook
    dated: bool
    after_failure: str | None
    """None to weigh them all."""
    kinds: list[type[Hazard]]
    chosen: bool
    """Whether the user named the kinds."""
    expected_life: tuple[float, float] | None
    design: Design | None

    def until(self, moment: float) -> Self:
        """As it stood then, on the file's own clock."""
        ages = moment - self.log.installed
        return replace(self, log=self.log.until(ages).only(ages > self.log.start))

    @cached_property
    def pilot(self) -> Logbook:
        """Series from all through the log."""
        share = max(_PILOT_GAPS / self.log.gaps.series.size, 20 / self.log.end.size)
        return self.log if share > 0.5 else self.log.only(even_points(self.log.end.size, 1)[:, 0] < share)

    def fit(self, mode: int | None, rows: bool = True) -> ModeFit:
        failures = int(self.log.failures(mode).sum())
        peaks = [self._on_equal_terms(self._on_whole(peak)) for peak in self._peaks(mode)]
        shares = softmax([peak.optimum.log_evidence for peak in peaks])
        # Exponential growth soon swamps any forecast, so unless the user asks for it, the records must call for it.
        unasked = [each.kind is Gompertz and each.after_failure != "new" and not self.chosen for each, _ in peaks]
        if shares[unasked].sum() < 0.9:
            peaks, shares = (
                [peak for peak, out in zip(peaks, unasked, strict=True) if not out],
                shares[~np.array(unasked)],
            )
        normal = (shares < 1e-3 * shares.max()) | (failures >= _MANY_FAILURES)
        count = int(np.clip(3e6 / peaks[0].target.evidence.size, 300, 1000)) if failures < _MANY_FAILURES else 1000
        samples = sampled(peaks, count, normal.tolist())
        spreads = self._year_sds(max(samples, key=lambda each: each.share), mode)
        samples = [self._widened(each, mode, float(np.sqrt(np.mean(spreads**2)))) for each in samples]
        fit = fit_of(samples, [self._estimate(pair) for pair in _pairs(samples) if rows], failures)
        pairs = zip(fit.draws, np.resize(spreads, len(fit.draws)).tolist(), strict=True)
        return replace(fit, draws=[draw._replace(traits={**draw.traits, "year_sd": sd}) for draw, sd in pairs])

    def _models(self) -> list[tuple[type[Hazard], str | None, float]]:
        """Each kind of hazard with what a repair leaves, and its chance beforehand. A constant hazard has one."""
        models: list[tuple[type[Hazard], str | None, float]] = []
        if Exponential in self.kinds:
            models.append((Exponential, self.after_failure, 1.0))
        for after in [self.after_failure] if self.after_failure else AFTER_FAILURE:
            usual = {"old": (Weibull, Gompertz), "partly": (Weibull,)}.get(after, self.kinds)
            kinds = [kind for kind in self.kinds if kind is not Exponential and (self.chosen or kind in usual)]
            models += [(kind, after, 1 / len(kinds) if after == "new" or self.chosen else 1.0) for kind in kinds]
        return models

    def _target(self, mode: int | None, kind: type[Hazard], after: str | None, chance: float) -> LifeTarget:
        log, apart = self.pilot, after in ("old", None)
        counts, gaps = log.failures(mode, apart=False), log.gaps
        virtual = gaps.end - {"new": 1.0, "partly": 0.7}.get(after or "", 0.0) * gaps.last
        oldest = float(virtual.max())
        pivot = math.exp(np.log(virtual[counts > 0]).mean()) if counts.any() else oldest
        at_once = 1.0 if apart else max(self.log.failures(mode).sum(), 1) / max(self.log.failures(mode, False).sum(), 1)
        return LifeTarget(
            *(LogLikelihood(log, mode, apart), kind, pivot, oldest, self.expected_life, self.design),
            sized=bool(np.ptp(self.log.log_size)),
            after_failure=after,
            failures_at_once=at_once,
            usual_life=float((gaps.end - gaps.last).max()),
            log_chance=math.log(chance),
        )

    def _peaks(self, mode: int | None) -> list[Peak]:
        """Each model starts from the best of those before it. Frailty may mend any Weibull one, but seldom another."""
        constant = self._target(mode, Exponential, None, 1.0)
        first, peaks = peak_of(constant, constant.first_guess), list[Peak]()

        def add(target: LifeTarget, like: list[Peak]) -> None:
            peaks.append(peak_of(target, np.vstack([target.starts_like(each, top.point) for each, top in like])))

        for model in self._models():
            target = self._target(mode, *model)
            add(target, [first, *(peak for peak in peaks if peak.target.kind is target.kind)])
        if self.log.end.size >= _FEWEST_UNITS and self.log.age.size:
            for peak in peaks.copy():
                rivals = (top.log_evidence for each, top in peaks if each.after_failure == peak.target.after_failure)
                if peak.target.kind in (Weibull, Exponential) or peak.optimum.log_evidence > max(rivals) - NEGLIGIBLE:
                    like = [each for each in peaks if each.target.frailty and each.target.kind is peak.target.kind]
                    add(replace(peak.target, frailty=True), [peak, *like])
        return peaks

    def _on_whole(self, peak: Peak) -> Peak:
        if self.pilot is self.log:
            return peak
        target = replace(peak.target, evidence=replace(_evidence(peak.target), log=self.log))
        curvature = peak.optimum.curvature * max(target.evidence.failed, 1) / max(peak.target.evidence.failed, 1)
        found = maximise(target, peak.optimum.point, curvature=curvature, tolerance=0.5)
        return Peak(target, replace(found, curvature=curvature))

    def _ties(self, target: LifeTarget, point: Floats) -> float:
        """What the log-likelihood owes to failures that share a moment with another, which some models leave out."""
        own = _evidence(target)
        if self.after_failure or (common := replace(own, apart=False)).failed == own.failed:
            return 0.0
        return float(
            (target.log_likelihood(point[None]) - replace(target, evidence=common).log_likelihood(point[None])).sum()
        )

    def _on_equal_terms(self, peak: Peak) -> Peak:
        """So that all models are weighed on the same failures."""
        if not (ties := self._ties(peak.target, peak.optimum.point)):
            return peak
        common = replace(peak.target, evidence=replace(_evidence(peak.target), apart=False))
        top = maximise(common, peak.optimum.point, curvature=peak.optimum.curvature, tolerance=0.02)
        offset = top.log_likelihood + top.log_prior - peak.optimum.log_likelihood - peak.optimum.log_prior
        target = replace(peak.target, log_chance=peak.target.log_chance + offset, ties=ties)
        return Peak(target, replace(peak.optimum, target=target, log_prior=peak.optimum.log_prior + offset))

    def _estimate(self, pair: list[Sampled]) -> LifeEstimate:
        """One row stands for a model without a frailty and with one. It shows the frailty only where that is sure."""
        each = pair[-1] if pair[-1].share > _SURE * sum(one.share for one in pair) else pair[0]
        own, best = _evidence(each.target), None
        failing = own.log.terms[own.log.by_series(own.log.failures(own.mode)) > 0]
        if self.pilot is not self.log:
            best = each.optimum
        elif failing.size == 0 or np.ptp(failing, axis=0).all():  # a category with no failure has no maximum
            best = likeliest(each.target, each.optimum)
        found = estimate_of(each, best, each.target, pair)
        return replace(found, aic=found.aic + 2 * each.target.ties)

    @cached_property
    def _new_years(self) -> Floats:
        """That the pilot's series were watched between, on the file's own clock."""
        log = self.pilot
        if not self.dated:
            return np.empty(0)
        first, last = (
            date_at(float(at)).year for at in ((log.installed + log.start).min(), (log.installed + log.end).max())
        )
        return np.array([days_at(datetime(year, 1, 1)) for year in range(max(first, last - 60), last + 2)])

    def _expected_by_year(self, draws: Intensity, mode: int | None) -> Floats:
        """As (draws, years), given each series' frailty."""
        log = self.pilot
        frailty = log.frailties(draws, mode)[0]
        so_far = [(log.exposure(draws, edge - log.installed) * frailty).sum(axis=1) for edge in self._new_years]
        return np.asarray(np.diff(so_far, axis=0).T)

    def _year_sds(self, best: Sampled, mode: int | None) -> Floats:
        """Draws of the years' spread. Each year's failures are negative binomial, about what the best model expects."""
        if self._new_years.size <= _FEWEST_YEARS:
            return np.zeros(1)
        log, expected = self.pilot, self._expected_by_year(best.target.intensity(best.optimum.point[None]), mode)[0]
        moments, counts = (
            log.installed[log.gaps.series] + log.gaps.end,
            log.failures(mode, _evidence(best.target).apart),
        )
        seen = np.histogram(moments - 1e-6, self._new_years, weights=counts)[0][expected > 1e-6]
        expected, shape = expected[expected > 1e-6], 1 / np.maximum(_YEAR_SDS[:, None], 1e-3) ** 2
        each = (
            gammaln(shape + seen) - gammaln(shape) - seen * np.log(shape) - (shape + seen) * np.log1p(expected / shape)
        )
        # The fit has taken up the years' mean, so that is integrated out.
        likelihood = each.sum(axis=1) - np.log((expected / (1 + expected / shape)).sum(axis=1) + 1e-9) / 2
        prior = np.r_[1, softmax(-((_YEAR_SDS[1:] / _YEAR_SCALE) ** 2) / 2)]
        places = picked_at(softmax(likelihood + np.log(prior)), even_points(256, 1)[:, 0])
        return np.asarray(_YEAR_SDS[places].round(2))

    def _widened(self, each: Sampled, mode: int | None, year_sd: float) -> Sampled:
        """With the error that the years' own factors put into the estimates, as in a sandwich estimator."""
        if not year_sd or each.share < 0.01:
            return each
        point, nudge = each.optimum.point, 1e-4
        expected = self._expected_by_year(
            each.target.intensity(point + nudge * np.eye(point.size + 1, point.size)), mode
        )
        slopes = (expected[:-1] - expected[-1]) / nudge * self.log.watched / self.pilot.watched
        moves = year_sd * np.linalg.solve(each.optimum.curvature, slopes)
        shocks = ndtri(np.random.default_rng(0).permutation(even_points(len(each.points), moves.shape[1])))
        return each._replace(points=np.clip(each.points + shocks @ moves.T, *each.target.limits))


def _pairs(samples: list[Sampled]) -> list[list[Sampled]]:
    pairs: dict[tuple[type[Hazard], str | None], list[Sampled]] = {}
    for each in samples:
        pairs.setdefault((each.target.kind, each.target.after_failure), []).append(each)
    return list(pairs.values())


def _evidence(target: LifeTarget) -> LogLikelihood:
    assert isinstance(target.evidence, LogLikelihood)
    return target.evidence
