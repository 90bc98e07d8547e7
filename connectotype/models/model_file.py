"""Running a user's FILE.py, which defines ``model(connectome)``."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from connectotype.datasets.connectome import Connectome
from connectotype.support.errors import InputError

MODULE_NAME = "connectotype_user_model"


@dataclass(frozen=True)
class ModelFile:
    """A model file, read once. Call it with a connectome to get its model."""

    path: Path
    source: bytes
    code: CodeType

    @classmethod
    def read(cls, path: Path) -> ModelFile:
        """Read the file and check its syntax, without running it."""
        try:
            source = path.read_bytes()
            return cls(path, source, compile(source, str(path), "exec", dont_inherit=True))
        except OSError as error:
            raise InputError(
                f"{path} cannot be read ({error.strerror}). "
                "Give --model a Python file that defines model(connectome)."
            ) from None
        except (SyntaxError, ValueError) as error:
            place = f", line {error.lineno}" if getattr(error, "lineno", None) else ""  # type: ignore[union-attr]
            raise InputError(
                f"{path}{place}: {error.args[0]}. --model needs a valid Python file."
            ) from None

    def __call__(self, connectome: Connectome) -> Any:
        with self._as_module() as module:
            try:
                exec(self.code, vars(module))
                if callable(getattr(module, "model", None)) and not hasattr(module.model, "logp"):
                    return module.model(connectome)
            except Exception as error:
                raise self._located(error) from error
        raise InputError(
            f"{self.path} defines no function `model`. "
            "Add `def model(connectome):` and return the PyMC model from it."
        )

    @contextmanager
    def _as_module(self) -> Iterator[ModuleType]:
        module = ModuleType(MODULE_NAME)
        module.__file__ = str(self.path)
        folder = str(self.path.resolve().parent)
        sys.path.append(folder)
        sys.modules[MODULE_NAME] = module
        try:
            yield module
        finally:
            # Once the module is forgotten, its functions are sent to workers whole.
            del sys.modules[MODULE_NAME]
            sys.path.remove(folder)

    def _located(self, error: Exception) -> InputError:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
        place = f"{self.path}, line {lines[-1]}" if lines else str(self.path)
        if isinstance(error, InputError):
            return type(error)(f"{place}: {error}")
        return InputError(f"{place}: {type(error).__name__}: {error}. Mend the model file.")
