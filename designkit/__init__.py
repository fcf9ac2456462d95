"""Certified optimal matching, randomization inference and sensitivity analysis."""

import lazy_loader

__version__ = "0.1.0"

# The public names are those in __init__.pyi. Each is imported on first use, which keeps
# `import designkit` and `--help` quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
