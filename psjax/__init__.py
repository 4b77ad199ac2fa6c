"""A likelihood engine for compound lifetime distributions.

Importing psjax switches JAX to float64 for the whole process, and sets nothing else. The public
names are listed in `__init__.pyi`.
"""

import lazy_loader as _lazy_loader

from psjax import float64 as _float64

_float64.enable()
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
