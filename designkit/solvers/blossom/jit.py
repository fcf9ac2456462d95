"""The decorator for the small steps of the search, which only compiled code calls."""

from numba.extending import register_jitable

# With no Python wrapper and no reference counts, they compile and run far quicker.
helper = register_jitable(_nrt=False, error_model="numpy")
