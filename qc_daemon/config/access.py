"""Where the daemon listens, and whom it admits."""

import ipaddress
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, model_validator

from qc_daemon.config.tokens import TOKEN_PREFIX
from qc_daemon.config.values import FilePath, Name, Section

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5555"

Right = Literal["read", "submit", "operate"]
"""Every admitted client may read, so `read` alone makes one that can do nothing else."""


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
    """Return a ZeroMQ endpoint as it is, or raise ValueError with an example."""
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


def _check_host_name(name: str) -> str:
    if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
        raise ValueError(f"{name!r} is not a host name; write it like qc.example.com, with no port")
    return name.lower()


def _not_the_token(value: Any) -> Any:
    # Left to the next check, the token would appear in the log as a file that cannot be read.
    if isinstance(value, str) and re.fullmatch(rf"{TOKEN_PREFIX}[\w-]{{40,}}", value.strip()):
        raise ValueError("this is the token itself; name the .token_hash file that was written with it")
    return value


Endpoint = Annotated[str, AfterValidator(check_endpoint)]
Address = Annotated[str, AfterValidator(_check_address)]


class ClientConfig(Section):
    """One client: how it proves who it is, and what it may do."""

    key: FilePath | None = None
    """The client's public key file, for ZeroMQ."""
    token_hash: Annotated[FilePath | None, BeforeValidator(_not_the_token)] = None
    """The file with the hash of the client's token, for HTTP."""
    rights: frozenset[Right] = frozenset({"submit"})

    @model_validator(mode="after")
    def _can_prove_itself(self) -> "ClientConfig":
        if self.key is None and self.token_hash is None:
            raise ValueError("a client needs `key` or `token_hash`; `qc-daemon keygen` makes both kinds")
        return self


class HttpTls(Section):
    """The certificate chain and private key of `intake.http`, as PEM files."""

    cert: FilePath
    key: FilePath


class Intake(Section):
    """The `intake` block."""

    request: Endpoint = DEFAULT_ENDPOINT
    pull: Endpoint | None = None
    publish: Endpoint | None = None
    http: Address | None = None
    http_names: tuple[Annotated[str, AfterValidator(_check_host_name)], ...] = ()
    """Further host names under which `http` answers when it asks for no token."""
    tls: HttpTls | None = None
    server_key: FilePath | None = None
    clients: dict[Name, ClientConfig] | None = None
    insecure: bool = False

    def endpoints(self) -> dict[str, str]:
        """The ZeroMQ endpoints that are set, by key."""
        named = {"request": self.request, "pull": self.pull, "publish": self.publish}
        return {name: endpoint for name, endpoint in named.items() if endpoint}

    @property
    def needs_token(self) -> bool:
        """Whether HTTP admits only listed clients. A list whose last client was revoked admits nobody."""
        return "clients" in self.model_fields_set or self.server_key is not None


class MetricsConfig(Section):
    """The `metrics` block."""

    listen: Address = "127.0.0.1:9464"
