"""From the relative efficiency that a fit estimated to that of the trial that will be run."""

from ..trial.alternative import Alternative, Pair

# A ratio is kept above this share of the fitted one, so that every size is finite.
SMALLEST_SHARE = 1e-6


class PlannedGain:
    """The covariates' strength is calibrated on the external arms, and then applied to the planned ones."""

    def __init__(self, external: Alternative) -> None:
        self.external = external
        self._calibrated: dict[float, Pair] = {}
        self._gains: dict[tuple[float, float, float, Pair], float] = {}
        self._of_strata: PlannedGain | None = None

    def of_strata(self, external: Alternative) -> "PlannedGain":
        """The same for the fit to the strata alone."""
        self._of_strata = self._of_strata or PlannedGain(external)
        return self._of_strata

    def ratio(
        self, fitted: float, arms: Alternative, *, shift: float, allocation: float, retained: Pair
    ) -> float:
        """``fitted`` is the fit's relative efficiency, or one of its limits."""
        if fitted >= 1 or (arms is self.external and shift == 0 and retained == (1, 1)):
            return fitted
        if fitted not in self._calibrated:
            self._calibrated[fitted] = self.external.calibrate(fitted)
        strength, factor = self._calibrated[fitted]
        key = strength, shift, allocation, retained
        gain = self._gains.get(key) if arms is self.external else None
        if gain is None:
            gain = arms.gain(strength, shift, allocation, retained)
        if arms is self.external:
            self._gains[key] = gain
        ratio = 1 - factor * gain
        # A gain that was scaled up is an extrapolation, which must not pass the one that was measured.
        least = fitted if factor > 1 else SMALLEST_SHARE * fitted
        ratio = min(max(ratio, least), 1.0)
        return ratio + (1 - ratio) * arms.lost_to_shared_slopes(allocation, retained)
