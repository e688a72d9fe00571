"""Tranchet prices credit derivatives.

`Client()` prices in this process, and `Client(url)` on a service. Each request and answer is a name here too, such as
`TrancheRequest` and `TrancheAnswer`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

if TYPE_CHECKING:
    from .client import Client as Client
    from .errors import UnreachableError as UnreachableError
    from .schemas import *  # noqa: F403
elif __name__ == "app":  # a checkout, imported by its folder's name
    import_module(".old_names", __name__).serve_checkout()
else:
    _HOMES = {"Client": ".client", "UnreachableError": ".errors"}

    def __getattr__(name: str) -> object:
        """Each loads when first asked for, so that the command's help need not wait for NumPy."""
        if name == "__all__":
            return sorted([*_HOMES, *import_module(".schemas", __name__).public_classes()])
        if name[:1].isupper() and hasattr(home := import_module(_HOMES.get(name, ".schemas"), __name__), name):
            return getattr(home, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return ["__version__", *__getattr__("__all__")]
