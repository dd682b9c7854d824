"""Bayesian linear regression has a closed form for all that the inference layer computes."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import softmax

from simcbm.inference.importance import Posterior, Student
from simcbm.inference.optimise import maximise
from simcbm.inference.target import Target
from simcbm.inference.weighted import effective_size, resampled, stepped_quantiles, weighted_quantiles

METHODS = ["bfgs", "newton", "scores"]


@dataclass(frozen=True)
class Line(Target):
    """An intercept and coefficients, each standard normal beforehand. The noise is standard normal too."""

    x: np.ndarray
    y: np.ndarray
    highest: float = 20.0
    structured: bool = False
    calls: list = field(default_factory=list)

    @property
    def limits(self):
        return np.full(self.x.shape[1] + 1, -20.0), np.full(self.x.shape[1] + 1, self.highest)

    @property
    def terms(self):
        return self.x if self.structured else None

    def shifted(self, points, shifts):
        self.calls.append(len(points))
        return stats.norm.logpdf(self.y, points[:, :1] + points[:, 1:] @ self.x.T + shifts[:, None])

    def log_likelihood(self, points):
        return self.shifted(points, np.zeros(len(points)))

    def log_prior(self, points):
        return stats.norm.logpdf(points).sum(axis=1)

    @property
    def exact(self):
        """The posterior's mean and precision, and the log of the evidence."""
        design = np.c_[np.ones(self.y.size), self.x]
        precision = design.T @ design + np.eye(design.shape[1])
        evidence = stats.multivariate_normal(cov=design @ design.T + np.eye(self.y.size)).logpdf(self.y)
        return np.linalg.solve(precision, design.T @ self.y), precision, evidence


def line(terms=2, units=200, slope=0.8, **changes):
    random = np.random.default_rng(terms)
    x = random.normal(0.3, 1, (units, terms))
    return Line(x, 2 + slope * x.sum(axis=1) + random.normal(size=units), **changes)


@pytest.mark.parametrize("structured", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_the_map_estimate_its_curvature_and_the_evidence(method, structured):
    target = line(structured=structured)
    found, (mean, precision, evidence) = maximise(target, np.zeros(3), method=method, tolerance=1e-8), target.exact
    assert found.converged and found.point == pytest.approx(mean, abs=1e-4)
    assert found.measured().curvature == pytest.approx(precision, rel=1e-4)
    assert found.measured().log_evidence == pytest.approx(evidence, abs=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_the_mle_keeps_to_its_limits(method):
    target = line(highest=1.5)
    found = maximise(target, np.zeros(3), prior=False, method=method, tolerance=1e-8)
    best = optimize.lsq_linear(np.c_[np.ones(200), target.x], target.y, target.limits).x
    assert found.point == pytest.approx(best, abs=1e-3)
    assert found.at_limit.tolist() == [True, False, False] and found.log_prior == 0


@pytest.mark.parametrize("method", ["bfgs", "newton"])
def test_a_bent_valley_is_followed_to_its_end(method):
    class Valley(Target):
        limits = np.full(2, -5.0), np.full(2, 5.0)

        def log_likelihood(self, points):
            return -optimize.rosen(points.T)[:, None]

    found = maximise(Valley(), np.array([[-1.2, 1.0], [-4.0, 4.0]]), prior=False, method=method, tolerance=1e-9)
    assert found.point == pytest.approx([1, 1], abs=2e-3)


def test_many_terms_take_no_more_evaluations_than_few_and_a_warm_start_takes_fewer():
    few, many, warm = (line(terms, structured=True) for terms in (2, 24, 24))
    maximise(few, np.zeros(3))
    found = maximise(many, np.zeros(25))
    assert sum(many.calls) <= sum(few.calls) and found.point == pytest.approx(many.exact[0], abs=1e-4)
    maximise(warm, found.point + 0.1, curvature=found.curvature)
    assert sum(warm.calls) < sum(many.calls)


def test_the_optimum_is_anchored_where_it_stands():
    @dataclass(frozen=True)
    class Anchored(Line):
        anchor: np.ndarray | None = None

        def anchored(self, point):
            return replace(self, anchor=point)

        def log_likelihood(self, points):
            assert np.abs(points - self.anchor).max() < 0.01
            return super().log_likelihood(points)

    found = maximise(Anchored(line().x, line().y), np.zeros(3))
    assert found.target.anchor is found.point


@pytest.mark.parametrize("normal", [False, True])
def test_models_are_weighed_by_their_evidence(normal):
    full = line(units=30, slope=0.3)
    targets = {"both": full, "one": replace(full, x=full.x[:, :1]), "wrong": replace(full, y=full.y * 9)}
    optima = {name: maximise(each, 0 * each.limits[0]).measured() for name, each in targets.items()}
    posterior = Posterior.around(optima, normal=normal).refined(2000)
    shares = softmax([targets[name].exact[2] for name in ("both", "one")])
    assert shares.min() > 0.02 and posterior.effective >= 2000
    assert posterior.shares == pytest.approx({"both": shares[0], "one": shares[1]}, abs=0.005)
    thinned = posterior.thinned(256, lambda _, points: points[:, 0])
    assert sum(each.weights.sum() for each in thinned.values()) == pytest.approx(1)
    for name, (points, weights) in thinned.items():
        assert np.average(points[:, 0], weights=weights) == pytest.approx(targets[name].exact[0][0], abs=0.01)


def test_evidence_can_be_taken_out_again():
    whole = line(units=30)
    part, rest = (Line(whole.x[units], whole.y[units]) for units in (slice(15), slice(15, None)))
    posterior = Posterior.around({"": maximise(whole, np.zeros(3))}).without(lambda _: part).refined(2000)
    points, weights = posterior.pools[""].held
    assert weights @ points == pytest.approx(rest.exact[0], abs=0.015)


def test_the_proposal_is_scipys_multivariate_t():
    proposal = Student(np.array([1.0, -2.0]), np.array([[2.0, 0.6], [0.6, 1.0]]))
    points = proposal.points(4000, 0)
    assert proposal.log_density(points) == pytest.approx(
        stats.multivariate_t(proposal.centre, proposal.scale, 5).logpdf(points)
    )
    assert stats.kstest(points[:, 1], stats.t(5, -2).cdf).statistic < 0.005


def test_weighted_samples_agree_with_repeated_ones():
    values, copies = np.array([3.0, 1.0, 7.0, 4.0]), np.array([2, 5, 1, 2])
    shares, repeated = [0.1, 0.55, 0.75, 0.95], np.repeat(values, copies)
    assert stepped_quantiles(values, copies, shares) == pytest.approx([1, 3, 4, 7])
    assert sorted(values[resampled(copies, 10)]) == sorted(repeated)
    assert effective_size(np.log(copies)) == pytest.approx(100 / 34)
    columns = np.c_[values, -values]
    assert weighted_quantiles(columns, np.ones(4), shares) == pytest.approx(
        np.quantile(columns, shares, axis=0, method="hazen")
    )
