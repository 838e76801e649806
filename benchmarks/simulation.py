"""Simulation and payoff: the paper's model beside a NumPy Euler loop, and a fit's posterior."""

import resource
from dataclasses import replace
from functools import partial

import numpy as np
from markets import FOLDER
from timing import best_time, ratio

import bayes_spot as bs
from bayes_spot.simulation.continuation import make_simulator, valuation_date
from bayes_spot.simulation.simulator import Simulator

PATHS, DAYS = 40_000, 783  # As in a default risk calculation.
FIT, PLANT = bs.fixed_fit("paper"), bs.Plant()
DATES = FIT.price_map.calendar.after(valuation_date(FIT.draws, None), DAYS)
SIMULATOR = make_simulator(FIT.draws, None, DATES)
DISCOUNTS = np.exp(-0.05 * np.arange(1, DAYS + 1) / 261)


def euler_loop(paths: int) -> np.ndarray:
    """The paper's recipe: all paths at once, a day at a time."""
    rng, posterior = np.random.default_rng(0), FIT.idata["posterior"]
    alpha, beta, delta, loc, speed = (
        posterior[name].to_numpy().reshape(2, 1)
        for name in ("alpha", "beta", "delta", "loc", "spike_speed")
    )
    mean, keep = loc + delta * beta / np.sqrt(alpha**2 - beta**2), np.exp(-speed / 252)
    slow_keep, seasonal = np.exp(-2.6 / 252), FIT.draws.seasonal(DATES, SIMULATOR.today)[0]
    slow, spikes, total = np.zeros(paths), np.zeros((2, paths)), np.zeros(paths)
    for day in range(DAYS):
        noise = rng.standard_normal((3, paths))
        slow = slow_keep * slow + np.sqrt(0.075 * (1 - slow_keep**2)) * noise[0]
        radius = np.sqrt(delta**2 + (spikes - loc) ** 2)
        variance = radius * (spikes - mean) / (alpha * (spikes - loc) - beta * radius)
        spikes = mean + keep * (spikes - mean) + np.sqrt(variance * (1 - keep**2)) * noise[1:]
        gas, power = np.minimum(np.exp(seasonal[:, day, None] + spikes + slow), 3000)
        total += DISCOUNTS[day] * np.maximum(power - 3 * gas - 5, 0)
    return total


def ours(paths: int, threads: int, simulator: Simulator = SIMULATOR) -> np.ndarray:
    """The same present values from the package's simulator."""
    blocks = simulator.map(
        lambda block: PLANT.cash_flows(block) @ DISCOUNTS, simulator.spread(paths), 0, threads
    )
    return np.concatenate(list(blocks))


def main() -> None:
    """Print the timings."""
    baseline = best_time(lambda: euler_loop(PATHS), repeat=3)
    one, two = (best_time(lambda n=n: ours(PATHS, n)) for n in (1, 2))
    plain = (
        best_time(lambda: ours(PATHS // 10, 1, replace(SIMULATOR, compiled=False)), repeat=1) * 10
    )
    for name, seconds in {
        "NumPy Euler loop": baseline,
        "ours, one core": one,
        "ours, two cores": two,
        "ours, NumPy twin": plain,
    }.items():
        print(
            f"{name}: {1e9 * seconds / PATHS / DAYS:.1f} ns a path-day, {baseline / seconds:.2f}x"
        )
    print(f"The second core gives {ratio(partial(ours, PATHS, 1), partial(ours, PATHS, 2)):.2f}x")
    usual = partial(ours, PATHS, 2)
    print(f"  Ten times the paths: {ratio(partial(ours, 10 * PATHS, 2), usual, 3):.1f}x")
    FIT.risk(paths=1_000_000, horizons="3y")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory after the risk of a million 3-year paths: {peak:.0f} MB")
    posterior(bs.fit(FOLDER / "de_eex_2002_2008.csv", seed=1, progress=False))


def posterior(fit: bs.Fit) -> None:
    """Print the timings of a fit's paths, once its draws are set up and the first time."""

    def fitted(paths: int, threads: int, days: int = DAYS, afresh: bool = False) -> None:
        dates = fit.price_map.calendar.after(fit.as_of, days)
        simulator = make_simulator(replace(fit.draws) if afresh else fit.draws, fit.history, dates)
        sum(simulator.map(lambda x: PLANT.cash_flows(x).sum(), simulator.spread(paths), 0, threads))

    for name, afresh in {"set up": False, "set up afresh": True}.items():
        one, two = (partial(fitted, PATHS, threads, afresh=afresh) for threads in (1, 2))
        nanoseconds = 1e9 * best_time(two) / PATHS / DAYS
        print(f"The default model's posterior, {name}: {nanoseconds:.1f} ns a path-day")
        print(f"  The second core gives {ratio(one, two):.2f}x")
    usual = partial(fitted, PATHS, 2)
    print(f"Ten times the paths: {ratio(partial(fitted, 10 * PATHS, 2), usual, 1):.1f}x")
    print(f"Ten times the days: {ratio(partial(fitted, PATHS, 2, 10 * DAYS), usual, 1):.1f}x")


if __name__ == "__main__":
    main()
