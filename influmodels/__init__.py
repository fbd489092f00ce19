"""Find the observations, alone or together, that a fitted model rests on.

Only the names in `__all__`, and the attributes of what they return, are public.
"""

import lazy_loader

__version__ = "1.1.0"

# The names of __init__.pyi, loaded on first use: a worker or `--help` pays only for what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
