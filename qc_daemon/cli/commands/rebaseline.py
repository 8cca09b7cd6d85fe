from qc_daemon.cli import support
from qc_daemon.cli.output import print_json, printable


def command(
    product: support.Product,
    as_json: support.Json = False,
    to: support.To = None,
    config: support.OptionalConfigFile = None,
    key: support.Key = None,
    server_key: support.ServerKey = None,
    timeout: support.Timeout = support.DEFAULT_TIMEOUT,
) -> None:
    """Accept a shift: the majority that last differed from the retained unit becomes the standard."""
    reply = support.operate(
        support.connect(to, config, key, server_key, timeout), "rebaseline", product=product
    )
    if as_json:
        print_json(reply)
    else:
        print(f"{printable(reply['retained'])} is now the retained unit; {reply['requeued']} units requeued")
