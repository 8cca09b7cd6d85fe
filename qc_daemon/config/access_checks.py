"""Checking who can reach the daemon, and reading the keys, tokens and certificate that admit them."""

import ssl
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NoReturn, TypeVar

from qc_daemon.config.access import HttpTls, is_local
from qc_daemon.config.files import read_key_pair, read_public_key, read_text
from qc_daemon.config.problems import Problem
from qc_daemon.config.schema import Config, Principal
from qc_daemon.config.tokens import read_token_hash
from qc_daemon.errors import UsageError

_Proof = TypeVar("_Proof", bytes, str)


def check_access(config: Config) -> Iterator[Problem]:
    """Every problem of the `intake` block. Fills in the access part of `Config.resolved`."""
    intake, resolved = config.intake, config.resolved
    yield from _exposed(config)
    yield from _shared_addresses(config)
    if not intake.server_key and any(client.key for client in (intake.clients or {}).values()):
        yield Problem(("intake", "clients"), "client keys need intake.server_key; add it")
    try:
        resolved.server_key = read_key_pair(intake.server_key) if intake.server_key else None
    except UsageError as error:
        yield Problem(("intake", "server_key"), str(error))
    try:
        resolved.tls = _read_certificate(intake.tls) if intake.tls else None
    except UsageError as error:
        yield Problem(("intake", "tls"), str(error))
    yield from _admit(config, "key", read_public_key, resolved.principals)
    yield from _admit(config, "token_hash", read_token_hash, resolved.token_holders)


def _exposed(config: Config) -> Iterator[Problem]:
    intake = config.intake
    if intake.tls and not intake.http:
        yield Problem(("intake", "tls"), "this is for intake.http, which is not set; ZeroMQ uses server_key")
    if intake.insecure:
        return
    for name, endpoint in intake.endpoints().items():
        if not (is_local(endpoint) or intake.server_key):
            yield Problem(
                ("intake", name),
                f"other machines can reach {endpoint}; set intake.server_key and intake.clients "
                "(see `qc-daemon keygen`), or `insecure: true` to admit everyone",
            )
    if intake.http and not (is_local(f"tcp://{intake.http}") or (intake.tls and intake.needs_token)):
        yield Problem(
            ("intake", "http"),
            f"other machines can reach {intake.http}; set intake.tls and give intake.clients their tokens "
            "(see `qc-daemon keygen --token`), or `insecure: true` to do without",
        )


def _shared_addresses(config: Config) -> Iterator[Problem]:
    http = {"http": f"tcp://{config.intake.http}"} if config.intake.http else {}
    seen = {f"tcp://{config.metrics.listen}": "metrics.listen"}
    for name, endpoint in (config.intake.endpoints() | http).items():
        if endpoint in seen and not endpoint.endswith((":0", ":*")):
            yield Problem(("intake", name), f"{seen[endpoint]} has this address too; use another port")
        seen[endpoint] = f"intake.{name}"


def _admit(
    config: Config, key: str, read: Callable[[Path], _Proof], admitted: dict[_Proof, Principal]
) -> Iterator[Problem]:
    for name, client in (config.intake.clients or {}).items():
        if (path := getattr(client, key)) is None:
            continue
        try:
            proof = read(path)
            if other := admitted.get(proof):
                raise UsageError(f"client {other.name!r} has this {key} too; give each its own")
            admitted[proof] = Principal(name, client.rights)
        except UsageError as error:
            yield Problem(("intake", "clients", name, key), str(error))


def _read_certificate(files: HttpTls) -> ssl.SSLContext:
    def refuse_passphrase() -> NoReturn:
        raise UsageError(f"{files.key} has a passphrase, which a service cannot type; remove it")

    for path in (files.cert, files.key):
        read_text(path)  # OpenSSL's own error would not say which file is missing.
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(files.cert, files.key, password=refuse_passphrase)
    except OSError as error:
        cause = getattr(error, "reason", None) or "not PEM"
        raise UsageError(
            f"{files.cert} and {files.key} are not a certificate and its key ({cause}); use a PEM pair"
        ) from None
    return context
