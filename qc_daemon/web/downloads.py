"""A lot's report and exports, each made by a process of its own."""

import asyncio
import json
import re
import sys
import tempfile
from pathlib import Path
from typing import IO

from aiohttp import web

from qc_daemon.intake.messages import Refused
from qc_daemon.web import download_process
from qc_daemon.web.guard import Guard

FILES = {
    "report.html": "text/html; charset=utf-8",
    "export.csv": "text/csv; charset=utf-8",
    "export.jsonl": "application/jsonl",
    "export.stdf": "application/octet-stream",
}
# The report is one file, with its styles inside it and no script.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'"
_AT_ONCE = 2
_CHUNK = 2**16


class Downloads:
    """A file is written whole before it is sent, so a slow reader keeps neither a process nor the ledger."""

    def __init__(self, guard: Guard, ledger: Path) -> None:
        self._guard, self._ledger = guard, ledger
        self._turns = asyncio.Semaphore(_AT_ONCE)

    def routes(self) -> list[web.RouteDef]:
        """One for each of `FILES`."""
        return [web.get(f"/lot/{name}", self._send, allow_head=False) for name in FILES]

    async def _send(self, request: web.Request) -> web.StreamResponse:
        self._guard.identify(request)
        name, lot = request.path.rpartition("/")[2], request.query.get("lot")
        if lot is None:
            raise Refused("invalid_request", "name the lot, as in ?lot=L1")
        kind = name.partition(".")[2]
        saved_as = f"lot-{re.sub(r'[^A-Za-z0-9._-]', '_', lot)[:50]}.{kind}"
        handling = "inline" if kind == "html" else "attachment"
        response = web.StreamResponse(
            headers={
                "Content-Type": FILES[name],
                "Content-Disposition": f'{handling}; filename="{saved_as}"',
                "Content-Security-Policy": _REPORT_POLICY,
            }
        )
        with tempfile.TemporaryFile() as file:
            async with self._turns:
                await self._write(file, kind, request.query.get("product") or None, lot)
            response.content_length = file.seek(0, 2)
            file.seek(0)
            await response.prepare(request)
            while chunk := file.read(_CHUNK):
                await response.write(chunk)
                await asyncio.sleep(0)
        return response

    async def _write(self, file: IO[bytes], kind: str, product: str | None, lot: str) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", download_process.__name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=file,
            stderr=asyncio.subprocess.PIPE,
        )
        try:
            _, errors = await process.communicate(
                json.dumps([str(self._ledger), kind, product, lot]).encode()
            )
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        cause = errors.decode(errors="replace").strip().rpartition("\n")[2]
        if process.returncode == download_process.NO_SUCH_LOT:
            raise Refused("not_found", cause)
        if process.returncode:
            raise RuntimeError(f"the {kind} file was not written: {cause or process.returncode}")
