"""Whether the sampler can be believed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from bayes_spot.errors import option

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001
REWEIGHTINGS = "adjustment_log_weight"  # Among the sampler's statistics.
NOT_CONVERGED = "The sampler did not converge"
TIME_LIMIT = "time limit"
INTERRUPT = "interrupt"
_DEPTH_FLAGS = ("reached_max_treedepth", "maxdepth_reached")  # PyMC's name, and nutpie's.


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over all parameters, after Vehtari et al. (2021).

    The tail ESS is that of the 5% and 95% points. `max_depth_hits` counts the draws whose
    trajectory was cut short, which costs efficiency but biases nothing. A figure is None where
    nothing was sampled, or the sampler did not record it. `stopped` is "time limit" or
    "interrupt" if that ended the sampling early.
    """

    max_r_hat: float | None = None
    min_ess_bulk: float | None = None
    divergences: int | None = 0
    draws: int = 1
    min_ess_tail: float | None = None
    max_depth_hits: int | None = None
    stopped: str | None = None

    @classmethod
    def measure(cls, posterior: xr.Dataset, sample_stats: xr.Dataset | None = None) -> Diagnostics:
        """Diagnose the variables that vary; fixed ones have no R-hat."""
        from arviz_stats.base import array_stats  # Slow to import, and only new draws need it.

        chains = posterior.sizes["chain"]
        draws = posterior.sizes["draw"]
        arrays = [x.transpose(..., "chain", "draw").to_numpy() for x in posterior.values()]
        values = np.concatenate([x.reshape(-1, chains, draws) for x in arrays])
        values = values[np.ptp(values, axis=(1, 2)) != 0]
        counts = {
            name: int(sample_stats[name].sum())
            for name in ("diverging", *_DEPTH_FLAGS)
            if sample_stats is not None and name in sample_stats
        }
        # A single chain is compared with itself, half against half.
        split = values if chains > 1 else values[..., : draws // 2 * 2].reshape(-1, 2, draws // 2)
        r_hat = bulk = tail = np.nan  # Draws that never move have not converged.
        if len(values):
            r_hat = array_stats.rhat(split).max()
            bulk = array_stats.ess(values, method="bulk").min()
            tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95)).min()
        return cls(
            max_r_hat=float(r_hat),
            min_ess_bulk=float(bulk),
            divergences=counts.pop("diverging", None),
            draws=chains * draws,
            min_ess_tail=float(tail),
            max_depth_hits=max(counts.values(), default=None),
        )

    @property
    def diverged(self) -> bool:
        """Whether too many draws diverged."""
        return (self.divergences or 0) > MAX_DIVERGENT_SHARE * self.draws

    def describe(self) -> str:
        """The figures in a sentence, or nothing if nothing was sampled."""
        parts = {
            "R-hat at most {:.3f}": self.max_r_hat,
            "bulk ESS at least {:,.0f}": self.min_ess_bulk,
            "tail ESS at least {:,.0f}": self.min_ess_tail,
            "{:,} divergences": self.divergences,
            "{:,} at the maximum tree depth": self.max_depth_hits,
        }
        known = ", ".join(text.format(x) for text, x in parts.items() if x is not None)
        return "" if self.max_r_hat is None else f"{self.draws:,} draws: {known}."

    @property
    def problems(self) -> list[str]:
        """What fell short, and what to do about it."""
        found = []
        remedies = []
        if self.max_r_hat is not None and not self.max_r_hat <= MAX_R_HAT:
            found.append(f"R-hat is {self.max_r_hat:.4f} (it should be at most {MAX_R_HAT})")
        for kind, ess in (("bulk", self.min_ess_bulk), ("tail", self.min_ess_tail)):
            if ess is not None and not ess >= MIN_ESS:
                found.append(f"{kind} ESS is {ess:.0f} (it should be at least {MIN_ESS})")
        if found:
            remedies.append(f"more {option('draws')} and {option('tune')}")
        if self.diverged:
            found.append(f"{self.divergences} of {self.draws} draws diverged (at most 0.1% should)")
            remedies.append(f"{option('target_accept')} nearer to 1")
        if not found:
            return []
        summary = f"{NOT_CONVERGED}, so do not rely on this fit: {'; '.join(found)}."
        if self.stopped:
            return [f"{summary} {self._cut_short()}"]
        return [f"{summary} Fit again with {', and '.join(remedies)}."]

    def _cut_short(self) -> str:
        """The effective sample size grows in proportion to the draws, if the chains mix at all."""
        cause = "was interrupted"
        remedy = "Fit again, and let it finish."
        if self.stopped == TIME_LIMIT:
            cause = "reached its time limit"
            remedy = f"Fit again with a higher {option('time_limit')}."
        text = f"It {cause} with {self.draws:,} draws"
        ess = min(self.min_ess_bulk or np.nan, self.min_ess_tail or np.nan)
        if ess < MIN_ESS:
            text += f", and needs roughly {MIN_ESS / ess:.1f} times as many"
        return f"{text}. {remedy}"
