"""Switching JAX to float64 without importing it, which `psjax --help` has no time for."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def enable() -> None:
    """Switch JAX to float64 now or, if it has not been imported yet, as soon as it is."""
    if "jax" in sys.modules:
        sys.modules["jax"].config.update("jax_enable_x64", True)
    else:
        sys.meta_path.insert(0, _AfterImport)  # type: ignore[arg-type]


class _AfterImport:
    @classmethod
    def find_spec(
        cls, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "jax":
            return None
        others = (finder for finder in sys.meta_path if finder is not cls)
        spec: Any = next(filter(None, (f.find_spec(name, path, target) for f in others)), None)
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_enable(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == "jax":
                    module.config.update("jax_enable_x64", True)

            spec.loader.exec_module = execute_and_enable
        return spec
