from typing import Annotated

import typer

from qc_daemon.cli import support
from qc_daemon.cli.output import print_json


def command(
    product: support.Product,
    relearn: Annotated[bool, typer.Option("--relearn", help="Learn the baseline fault rate anew.")] = False,
    as_json: support.Json = False,
    to: support.To = None,
    config: support.OptionalConfigFile = None,
    key: support.Key = None,
    server_key: support.ServerKey = None,
    timeout: support.Timeout = support.DEFAULT_TIMEOUT,
) -> None:
    """End an excursion: restart the product's chart, and let its withheld passes go."""
    client = support.connect(to, config, key, server_key, timeout)
    reply = support.operate(client, "release", product=product, relearn=relearn)
    if as_json:
        print_json(reply)
    else:
        print(f"{product} is released; {reply['released']} withheld units now pass")
