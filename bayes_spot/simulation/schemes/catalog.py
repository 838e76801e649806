"""The schemes for spikes, by name."""

from bayes_spot.simulation.schemes.chain import Chain
from bayes_spot.simulation.schemes.euler import Euler

type Scheme = Chain | Euler

SCHEMES: dict[str, Scheme] = {"chain": Chain(), "euler": Euler(), "milstein": Euler(milstein=True)}
