from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_reply


@with_connection
def command(
    daemon: Connection,
    product: support.OptionalProduct = None,
    standard: support.Standard = None,
    reason: support.Reason = None,
    as_json: support.Json = False,
) -> None:
    """End the alarm of a restored ledger. With --standard, let the passes on a revoked standard stand."""
    reply = daemon.operate("acknowledge", product=product, standard=standard, reason=reason)
    print_reply(
        reply,
        as_json,
        f"the passes on standard {standard} stand" if standard else "the restore is dealt with",
    )
