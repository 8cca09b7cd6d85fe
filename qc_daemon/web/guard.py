"""Who may use the HTTP port: which host names, which other sites' pages, and which tokens."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web

from qc_daemon.config import Config
from qc_daemon.config.access import is_local, split_address
from qc_daemon.config.schema import Principal
from qc_daemon.config.tokens import hash_token
from qc_daemon.intake.gatekeeper import ANYONE
from qc_daemon.intake.messages import Refused


class Guard:
    """Checks each request against the configuration in force, so that a reload revokes at once."""

    def __init__(self, config: Config, port: int) -> None:
        assert config.intake.http
        self.config = config
        self.needs_token = config.intake.needs_token
        """Fixed at the start: no reload may open the port to everyone."""
        self.cookie = f"qc_token_{port}"
        """Browsers share cookies among a host's ports, and a host may run several daemons."""
        self._loopback = is_local(f"tcp://{config.intake.http}")
        self._own_names = {"localhost", split_address(config.intake.http)[0].lower()}
        if not self._loopback:
            self._own_names.add(socket.gethostname().lower())

    def check_site(self, request: web.Request) -> None:
        """Refuse what a page of another site makes a browser send."""
        host = request.headers.get("Host", "").lower()
        # A site can point its own name at this address, and the browser then takes the daemon for that
        # site. Where a token is needed, that gains it nothing.
        if host and not (self.needs_token or self._is_own_name(host)):
            raise Refused(
                "forbidden", f"this daemon is not {host!r:.80}; if it should be, see intake.http_names"
            )
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() not in (f"{request.scheme}://{host}", f"https://{host}"):
            raise Refused("forbidden", "pages of another origin may not use this daemon")
        follows_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not follows_link:
            raise Refused("forbidden", "pages of another site may not use this daemon")

    def _is_own_name(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in self._own_names or name in self.config.intake.http_names:
                return True
            return ipaddress.ip_address(name).is_loopback or not self._loopback
        except ValueError:
            return False

    def identify(self, request: web.Request) -> Principal:
        """The client behind a request, by its bearer token or by the cookie of a browser that signed in."""
        if not self.needs_token:
            return ANYONE
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return self.holder_of(token if scheme.lower() == "bearer" else request.cookies.get(self.cookie, ""))

    def holder_of(self, token: str) -> Principal:
        """The client that was given this token."""
        if not token.strip():
            raise Refused("unauthorized", "this daemon needs a token; send `Authorization: Bearer TOKEN`")
        if holder := self.config.resolved.token_holders.get(hash_token(token.strip())):
            return holder
        raise Refused("unauthorized", "this token is unknown, or has been revoked")
