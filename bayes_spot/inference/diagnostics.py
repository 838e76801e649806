"""Whether the sampler can be believed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and bulk ESS over all parameters. None where nothing was sampled."""

    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int = 0
    draws: int = 1

    @classmethod
    def measure(cls, posterior: xr.Dataset, sample_stats: xr.Dataset) -> Diagnostics:
        """Diagnose the parameters that vary; fixed ones have no R-hat."""
        from arviz_stats.base import array_stats  # Slow to import, and only a new fit needs it.

        chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
        arrays = [x.to_numpy().reshape(chains, draws, -1) for x in posterior.data_vars.values()]
        values = np.moveaxis(np.concatenate(arrays, axis=2), 2, 0)
        values = values[np.ptp(values, axis=(1, 2)) > 0]
        # A single chain is compared with itself, half against half.
        split = values if chains > 1 else values[..., : draws // 2 * 2].reshape(len(values), 2, -1)
        return cls(
            max_r_hat=float(array_stats.rhat(split).max()),
            min_ess_bulk=float(array_stats.ess(values, method="bulk").min()),
            divergences=int(sample_stats["diverging"].sum()),
            draws=chains * draws,
        )

    @property
    def problems(self) -> list[str]:
        """What fell short, and what to do about it."""
        if self.max_r_hat is None or self.min_ess_bulk is None:
            return []
        found = []
        if not self.max_r_hat <= MAX_R_HAT:
            found.append(f"R-hat is {self.max_r_hat:.3f} (it should be at most {MAX_R_HAT})")
        if not self.min_ess_bulk >= MIN_ESS:
            found.append(f"bulk ESS is {self.min_ess_bulk:.0f} (it should be at least {MIN_ESS})")
        if self.divergences > MAX_DIVERGENT_SHARE * self.draws:
            found.append(f"{self.divergences} of {self.draws} draws diverged (at most 0.1% should)")
        remedy = "Fit again with more --draws and --tune, or --target-accept 0.95."
        summary = f"The sampler did not converge, so do not rely on this fit: {'; '.join(found)}."
        return [f"{summary} {remedy}"] if found else []
