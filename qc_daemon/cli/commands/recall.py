import sys

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json
from qc_daemon.errors import UsageError


@with_connection
def command(
    daemon: Connection,
    serial: support.Serial = None,
    named_serial: support.NamedSerial = None,
    batch: support.Batch = None,
    lot: support.Lot = None,
    standard: support.Standard = None,
    product: support.OptionalProduct = None,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """Turn passes into holds, and publish them like any verdict. --standard also revokes that standard."""
    serial = support.one_serial(serial, named_serial)
    if not (serial or batch or lot or (standard and product)):
        raise UsageError("name a SERIAL, a --batch or a --lot, or a --product with its --standard")
    reply = daemon.operate(
        "recall", serial=serial, batch=batch, lot=lot, standard=standard, product=product, reason=reason
    )
    if as_json:
        print_json(reply)
    elif reply["recalled"]:
        print(f"{reply['recalled']} units are recalled, and held")
    if not reply["recalled"]:
        print("qc-daemon: no passed unit matches", file=sys.stderr)
    if reply["queued"]:
        print(
            f"qc-daemon: {reply['queued']} units that match are still queued, and may yet pass",
            file=sys.stderr,
        )
