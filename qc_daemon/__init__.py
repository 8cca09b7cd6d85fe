"""Quality control for a production line of quantum circuits.

The names in `__all__` are the public Python surface; the modules below are not.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qc_daemon.intake.client import Client, RequestError

__all__ = ["Client", "RequestError"]


def __getattr__(name: str) -> Any:
    # Imported late, so that the command line does not pay for it.
    if name in __all__:
        from qc_daemon.intake import client

        return getattr(client, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
