"""What the records cannot settle."""

from dataclasses import replace

from simcbm.records.inference.estimate import Estimate


def doubts(estimates: list[Estimate]) -> list[str]:
    """A warning for each weakness of the first estimate."""
    best, notes = estimates[0], []
    by_candidate = {found.candidate: found for found in estimates}
    noisy = by_candidate.get(replace(best.candidate, sensor_noise=True))
    exact = by_candidate.get(replace(best.candidate, sensor_noise=False))
    if noisy and _confounded(noisy, exact):
        notes.append(
            "sensor noise and the variance of the wear itself cannot be told apart in these records. "
            "Reading a few units twice at one visit would help, and so would longer records"
        )
    if vague := [name for name, interval in best.intervals().items() if interval is None]:
        notes.append(f"the records do not determine {', '.join(vague)} of the best model")
    if (furthest := best.sample.wear.max()) < 0.5:
        notes.append(f"no reading is over {furthest:.0%} of the way to failure, so the life is a long extrapolation")
    return notes


def _confounded(noisy: Estimate, exact: Estimate | None) -> bool:
    """Whether either of the two could be much larger or smaller, with the other making up for it."""
    values, covariance = noisy.values, noisy.point_covariance()
    variation, noise = (noisy.candidate.names.index(name) for name in ("variation", "noise"))
    from_noise, from_wear = 2 * values["noise"] ** 2, (values["rate"] * values["variation"]) ** 2 * noisy.sample.gap
    if from_noise < 0.1 * from_wear:
        return False
    if noisy.vague[variation] or max(covariance[variation, variation], covariance[noise, noise]) > 0.5**2:
        return True
    return exact is not None and abs(noisy.log_likelihood - exact.log_likelihood) < 1.92  # the 5% likelihood ratio
