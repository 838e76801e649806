"""Finding model files by name or by path."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

from bayes_spot.errors import InputError
from bayes_spot.files import PathLike
from bayes_spot.process.spec import ModelSpec

type ModelLike = ModelSpec | PathLike

DEFAULT_MODEL = "multi-factor"


def default_model(method: str) -> str:
    """The model to fit if none is named. The paper's other methods go with the paper's model."""
    return DEFAULT_MODEL if method == "order-0" else "cross-commodity"


def shipped_models() -> dict[str, Path]:
    """The model files that come with the package, by name."""
    package = Path(__file__).resolve().parents[1]
    # A wheel holds them inside the package; a checkout, beside it.
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_model(model: ModelLike = DEFAULT_MODEL, **changes: Any) -> ModelSpec:
    """Read a shipped model by name, or a TOML file by path.

    Keyword arguments replace the file's keys, as in `load_model("gaussian", harmonics=3)`.
    `priors` and `fixed` are merged over the file's own.
    """
    spec = model if isinstance(model, ModelSpec) else _read(model)
    return spec.replace(**changes) if changes else spec


def _read(model: PathLike) -> ModelSpec:
    shipped = shipped_models()
    path = shipped.get(str(model), Path(model))
    if not path.is_file():
        raise InputError(
            f"There is no model {str(model)!r}. Give the path of a TOML file, "
            f"or one of: {', '.join(shipped)}."
        )
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        return ModelSpec.from_dict({"name": path.stem, **table})
    except (OSError, UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"Cannot read {path.name} as a TOML model file: {error}.") from error
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
