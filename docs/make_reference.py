"""Rewrite the list of public names in reference.md from their signatures and docstrings."""

import inspect
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import bayes_spot as bs

PAGE = Path(__file__).with_name("reference.md")
START, END = "<!-- python docs/make_reference.py writes what follows. -->\n", "\n## risk.json"
GROUPS = {
    "Prices, models and fits": "read_prices load_model fit fixed_fit load average Fit",
    "Risk": "Plant Hedge Book Risk PricePaths measure_risk write_report",
    "PyMC": "build_model sample QuasiSaddlepointNIG SpikePlusGaussian convolution_logpdf Law",
    "Checks and studies": "stylised_facts predictive_checks prior_checks prior_sensitivity "
    "compare backtest coverage",
    "Errors and warnings": "InputError BayesSpotWarning DataWarning ConvergenceWarning RiskWarning",
}
# Of a class, only these members are public.
MEMBERS = {
    "Fit": "summary risk simulate simulate_history update with_draws with_predictive factors save "
    "prices spec method seed as_of",
    "Risk": "to_frame to_dict save simulate given_parameters attribution more_data",
    "Law": "log_kernel span tail_rate",
}
NOT_CALLED = ("Fit", "Risk", "Law")


def signature(function: object) -> str:
    """The positional parameters, and a mark if there are keywords too."""
    shown = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind != parameter.POSITIONAL_OR_KEYWORD:
            shown.append("…")
            break
        if parameter.name not in ("self", "cls"):
            shown.append(parameter.name)
    return f"({', '.join(shown)})"


def entry(name: str, value: object) -> str:
    """A name with its signature, and the first paragraph of its docstring."""
    summary = " ".join(inspect.getdoc(value).split("\n\n")[0].split())
    error = isinstance(value, type) and issubclass(value, Exception)
    if error or name in NOT_CALLED or isinstance(value, property | cached_property):
        return f"- `{name}`: {summary}"
    if hasattr(value, "dist"):
        return f"- `{name}(name, {signature(value.dist)[1:]}`: {summary}"
    return f"- `{name}{signature(value)}`: {summary}"


def lines() -> Iterator[str]:
    """The whole list."""
    for title, names in GROUPS.items():
        yield f"\n### {title}\n"
        for name in names.split():
            value = getattr(bs, name)
            yield entry(name, value)
            for member in MEMBERS.get(name, "").split():
                yield "  " + entry(f"{name}.{member}", getattr(value, member))
    yield "\n### Plots\n"
    names = ", ".join(f"`{name}`" for name in bs.plots.__all__)
    yield f"`bs.plots` has {names}. Each takes an `ax`, and returns it."


def page() -> str:
    """The page as it should be."""
    text = PAGE.read_text(encoding="utf-8")
    return text[: text.index(START)] + START + "\n".join(lines()) + "\n" + text[text.index(END) :]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
