"""A user's own laws and functions, sent to workers as they are now.

Pickle sends a module's functions and classes by name. A worker would look them up in the copy that
it imported earlier, which may have been edited since. So the user's own are sent by value.
"""

from __future__ import annotations

import hashlib
import pickle
import sys
import sysconfig
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeGuard

import cloudpickle

from bayes_spot.errors import InputError, option
from bayes_spot.sources import PACKAGE

_NOT_THE_USERS = (str(PACKAGE), *(sysconfig.get_path(x) for x in ("stdlib", "purelib", "scripts")))


def pickled(value: object, *, anywhere: bool = False) -> bytes:
    """The value for `pickle.loads`. With `anywhere`, it omits the file or cell of its code."""
    file = BytesIO()
    before = cloudpickle.list_registry_pickle_by_value()
    try:
        _ByValue(file, anywhere).dump(value)
        return file.getvalue()
    except (pickle.PicklingError, TypeError):
        pass  # A module holds something such as a lock, but may yet be imported by name.
    finally:
        for name in cloudpickle.list_registry_pickle_by_value() - before:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    try:
        return cloudpickle.dumps(value)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"Your function or law refers to something that cannot be copied ({error}). Make that "
            f"inside the function, or give {option('workers', 1)} and no {option('out')}."
        ) from None


def edition() -> str:
    """A digest of the user's imported files, for the code that is still found by name."""
    digest = hashlib.sha256()
    for file in sorted({str(x.__file__) for x in list(sys.modules.values()) if _is_users(x)}):
        with suppress(OSError):
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()


def _is_users(module: object) -> TypeGuard[ModuleType]:
    if not isinstance(module, ModuleType):
        return False
    file = vars(module).get("__file__") or ""
    installed = file.startswith(_NOT_THE_USERS) or "-packages" in file
    return file.endswith(".py") and not installed and module.__name__ != "__main__"


class _ByValue(cloudpickle.Pickler):
    def __init__(self, file: BytesIO, anywhere: bool) -> None:
        super().__init__(file)
        self.anywhere = anywhere

    def reducer_override(self, value: Any) -> Any:
        module = (
            sys.modules.get(value.__module__) if isinstance(value, type | FunctionType) else value
        )
        if _is_users(module) and module.__name__ in sys.modules:
            cloudpickle.register_pickle_by_value(module)
        if self.anywhere and isinstance(value, CodeType) and value.co_filename:
            return self.dispatch_table[CodeType](value.replace(co_filename="", co_firstlineno=1))
        return super().reducer_override(value)
