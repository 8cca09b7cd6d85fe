import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, login_name, with_connection
from qc_daemon.cli.output import print_json, report_verdicts
from qc_daemon.display import printable
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from hardware_drivers.units import Unit


@with_connection
def command(
    daemon: Connection,
    product: support.Product,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="Circuit files, or folders of them.")
    ] = None,
    lot: support.Lot = None,
    physical: support.LocatedUnits = None,
    prefix: Annotated[
        str,
        typer.Option("--prefix", metavar="TEXT", help="Put this before each serial, for names that recur."),
    ] = "",
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for the verdicts, and exit as `check` does.")
    ] = False,
    wait_timeout: Annotated[
        float | None,
        typer.Option(
            "--wait-timeout", min=0, max=1e9, metavar="SECONDS", help="Wait, but for no longer than this."
        ),
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Make each a new revision of the stored unit of its serial.")
    ] = False,
    from_lot: Annotated[
        str | None,
        typer.Option(
            "--from-lot", metavar="LOT", help="With --replace: the lot that the units are moved from."
        ),
    ] = None,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """Send units to a running daemon. Sending the same units again is safe."""
    from hardware_drivers.units import Unit
    from qc_daemon.cli.unit_files import read_units
    from qc_daemon.cli.waiting import await_verdicts
    from qc_daemon.intake.client import batches_of, submit_message

    if (reason or from_lot is not None) and not replace:
        raise UsageError(f"{'--reason' if reason else '--from-lot'} goes with --replace")
    wait |= wait_timeout is not None
    correction = {"replace": True, "by": login_name(), "reason": reason} if replace else {}
    correction |= {} if from_lot is None else {"from_lot": from_lot}
    found: dict[str, Unit | Exception] = {**read_units(files or [])}
    for serial, location in support.located_units(physical).items():
        if serial in found:
            raise UsageError(f"--unit: a file has the serial {serial!r} too; name each serial once")
        found[serial] = Unit(location=location)
    found = {prefix + serial: unit for serial, unit in found.items()}
    if not found:
        raise UsageError("name the files to submit, or physical units with --unit")
    units = {serial: unit for serial, unit in found.items() if isinstance(unit, Unit)}
    with daemon.open() as client:
        messages = (submit_message(product, serial, unit, lot) | correction for serial, unit in units.items())
        replies = dict(zip(units, client.request_many(messages), strict=True))
        records = {
            serial: {"serial": serial, "product": product, "lot": lot, "batch": None}
            | _outcome(unit, replies.get(serial))
            for serial, unit in found.items()
        }
        _print_refusals([record for record in records.values() if "error" in record])
        accepted = [serial for serial, reply in replies.items() if reply["ok"]]
        for serial, judged in (
            await_verdicts(client, product, accepted, wait_timeout) if wait else {}
        ).items():
            records[serial] |= judged
        batches = batches_of(client, records.values())
    refused = len(accepted) < len(replies)
    status = 0 if len(units) == len(found) else 3
    if wait and (accepted or not refused):
        status = report_verdicts(list(records.values()), batches, as_json)
    elif as_json:
        print_json({"units": list(records.values()), "batches": []})
    else:
        duplicates = sum(replies[serial]["duplicate"] for serial in accepted)
        print(f"{len(accepted)} of {len(found)} units are in the ledger ({duplicates} were there before)")
        for record in records.values():
            if record["verdict"]:
                print(f"qc-daemon: not sent: {printable(record['reason'])}", file=sys.stderr)
    raise typer.Exit(2 if refused else status)


def _outcome(unit: "Unit | Exception", reply: dict[str, Any] | None) -> dict[str, Any]:
    if reply is None:
        return {"verdict": "invalid", "reason": str(unit)}
    if reply["ok"]:
        return {"verdict": None, "reason": None, "duplicate": reply["duplicate"]}
    return {"verdict": None, "reason": f"refused: {reply['error']['message']}", "error": reply["error"]}


def _print_refusals(records: list[dict[str, Any]]) -> None:
    by_message: dict[str, list[str]] = {}
    for record in records:
        by_message.setdefault(f"{record['error']['code']}: {record['error']['message']}", []).append(
            record["serial"]
        )
    for message, serials in by_message.items():
        who = serials[0] if len(serials) == 1 else f"{serials[0]} and {len(serials) - 1} more"
        print(printable(f"qc-daemon: {who} not accepted: {message}"), file=sys.stderr)
