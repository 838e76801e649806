"""Finding model files by name or by path."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike, user_path
from bayes_spot.process.laws import LAWS
from bayes_spot.process.specification.regressors import found_beside
from bayes_spot.process.specification.spec import ModelSpec
from bayes_spot.process.specification.toml_file import read_toml

type ModelLike = ModelSpec | PathLike

DEFAULT_MODEL = "sided-spikes"


def default_model(method: str) -> str:
    """The model to fit if none is named. The paper's other methods go with the paper's model."""
    return DEFAULT_MODEL if method == "order-0" else "cross-commodity"


def shipped_models() -> dict[str, Path]:
    """The model files that come with the package, by name."""
    package = Path(__file__).resolve().parents[2]
    # A wheel holds them inside the package; a checkout, beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_model(model: ModelLike = DEFAULT_MODEL, **changes: Any) -> ModelSpec:
    """Read a model's specification, and change it.

    Parameters
    ----------
    model
        A shipped model's name, the path of a TOML file, or a specification.
    **changes
        Keys of a model file, which replace the model's own. `priors` and `fixed` are merged over
        them instead. A prior may be any continuous PyMC distribution of one number, made with
        `.dist`. `regressors` may be a table with a date index.

    Returns
    -------
    ModelSpec
        What `fit` and the studies take as `model`.

    Examples
    --------
    >>> prior = {"distribution": "halfnormal", "sigma": 0.3}
    >>> spec = bs.load_model("cross-commodity", harmonics=3, priors={"spike_sd[gas]": prior})
    >>> print(spec.priors["spike_sd[gas]"])
    halfnormal(sigma=0.3)
    """
    spec = model if isinstance(model, ModelSpec) else _read(model)
    redefined = any(factor.family is not LAWS.get(factor.law) for factor in spec.factors)
    return spec.replace(**changes) if changes or redefined else spec


def _read(model: PathLike) -> ModelSpec:
    shipped = shipped_models()
    path = shipped.get(str(model), user_path(model))
    if not path.is_file():
        raise InputError(
            f"There is no model {str(model)!r}. Give the path of a TOML file, "
            f"or one of: {', '.join(shipped)}."
        )

    def interpret(table: dict[str, Any]) -> ModelSpec:
        if "regressors" in table:
            table["regressors"] = found_beside(table["regressors"], path.parent)
        return ModelSpec.from_dict({"name": path.stem, **table})

    return read_toml(path, "model", interpret)
