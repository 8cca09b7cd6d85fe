"""Where the daemon listens, and whom it admits."""

import ipaddress
import re
from typing import Annotated, Literal

from pydantic import AfterValidator

from qc_daemon.config.values import FilePath, Name, Section

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"

Right = Literal["submit", "operate"]


def split_address(address: str) -> tuple[str, int]:
    """Host and port of `host:port`. Port 0, also written `*`, stands for any free one."""
    match = re.fullmatch(r"(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\d{1,5}|\*)", address, re.ASCII)
    if not match or (match[2] != "*" and int(match[2]) > 65535):
        raise ValueError(f"{address!r} is not an address with a port; write it like 127.0.0.1:9464")
    return match[1].strip("[]"), 0 if match[2] == "*" else int(match[2])


def _check_address(address: str) -> str:
    split_address(address)
    return address


def check_endpoint(endpoint: str) -> str:
    scheme, _, address = endpoint.partition("://")
    try:
        if not (scheme == "ipc" and address) and not (scheme == "tcp" and split_address(address)):
            raise ValueError
    except ValueError:
        raise ValueError(f"{endpoint!r} is not an endpoint; write it like {DEFAULT_ENDPOINT}") from None
    return endpoint


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach the endpoint."""
    scheme, _, address = endpoint.partition("://")
    if scheme == "ipc":
        return True
    host = split_address(address)[0]
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host in ("localhost", "lo")


Endpoint = Annotated[str, AfterValidator(check_endpoint)]


class ClientConfig(Section):
    key: FilePath
    """The client's public key file."""
    rights: frozenset[Right] = frozenset({"submit"})


class Intake(Section):
    request: Endpoint = DEFAULT_ENDPOINT
    pull: Endpoint | None = None
    publish: Endpoint | None = None
    server_key: FilePath | None = None
    clients: dict[Name, ClientConfig] | None = None
    insecure: bool = False

    def endpoints(self) -> dict[str, str]:
        named = {"request": self.request, "pull": self.pull, "publish": self.publish}
        return {name: endpoint for name, endpoint in named.items() if endpoint}


class MetricsConfig(Section):
    listen: Annotated[str, AfterValidator(_check_address)] = "127.0.0.1:9464"
