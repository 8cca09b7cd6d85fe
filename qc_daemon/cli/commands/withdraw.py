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
    lot: support.Lot = None,
    product: support.OptionalProduct = None,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """Take units that were sent by mistake out of the queue and of every count. Their records stay."""
    serial = support.one_serial(serial, named_serial)
    if not (serial or lot):
        raise UsageError("name a SERIAL or a --lot")
    reply = daemon.operate("withdraw", serial=serial, lot=lot, product=product, reason=reason)
    if as_json:
        print_json(reply)
    elif reply["withdrawn"]:
        print(f"{reply['withdrawn']} units are withdrawn")
    if not reply["withdrawn"]:
        print("qc-daemon: every unit that matches was withdrawn before", file=sys.stderr)
