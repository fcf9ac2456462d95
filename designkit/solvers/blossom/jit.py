"""The decorators of the search, which allocates nothing and so needs no reference counts."""

from numba.extending import register_jitable

from designkit._compile import inner

__all__ = ["helper", "inner"]

# For functions that only compiled code calls: without a Python wrapper they compile far quicker.
helper = register_jitable(_nrt=False, error_model="numpy")
