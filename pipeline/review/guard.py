"""Lets through only the page that this server gave out."""

import secrets
from dataclasses import dataclass, field

from flask import Request

HOST = "127.0.0.1"
# No other page may frame this one, learn its address or keep a copy of it.
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


@dataclass
class Guard:
    port: int = 0
    token: str = field(default_factory=lambda: secrets.token_urlsafe(24))

    @property
    def address(self) -> str:
        return f"http://{HOST}:{self.port}/?token={self.token}"

    def objection(self, request: Request) -> str:
        """Why a request is refused; empty if it is not."""
        # A foreign name can be made to point at this machine, so the name is checked as well as the address.
        host = request.headers.get("Host", "")
        if host not in (f"{name}:{self.port}".removesuffix(":80") for name in (HOST, "localhost")):
            return "This server answers only at its own address."
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            return "This server answers only its own page."
        # A change needs the token in a header, which no link or form can set.
        given = request.headers.get("X-Token") or (request.args.get("token") if request.method == "GET" else "")
        if not secrets.compare_digest((given or "").encode(errors="replace"), self.token.encode()):
            return "The token is missing or wrong. Open the address that tracequant review printed."
        return ""
