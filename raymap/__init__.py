"""Radio coverage maps by ray tracing. The public names are listed in ``__init__.pyi``."""

import lazy_loader

# Names load on first use, so that `raymap --help` does not wait for numba and GDAL.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.2.0"
