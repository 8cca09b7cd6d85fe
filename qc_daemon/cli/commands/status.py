from typing import Any

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json, print_table
from qc_daemon.display import percent, printable


@with_connection
def command(
    daemon: Connection,
    product: support.OptionalProduct = None,
    as_json: support.Json = False,
) -> None:
    """Show the line: fault rates, queues, stations, and whatever needs attention."""
    with daemon.open() as client:
        line = client.request("status", product=product)
    if as_json:
        print_json(line)
        return
    headers = ["product", "pass", "fail", "invalid", "hold", "queued", "fault rate (95%)", "outgoing at most"]
    print_table([*headers, "shots/unit", "noise"], (_row(*entry) for entry in line["products"].items()))
    print()
    print_table(
        ["station", "state"],
        (
            (name, "ok" if s["healthy"] else f"{'unhealthy' if s['up'] else 'down'}: {s['trouble']}")
            for name, s in line["stations"].items()
        ),
    )
    if sites := [(name, *site) for name, p in line["products"].items() for site in p["fault_sites"].items()]:
        print()
        print_table(["product", "site in the reference", "located faults"], sites)
    print()
    for alarm in line["alarms"]:
        subject = alarm["product"] or alarm["station"]
        print(printable(f"ALARM {subject + ': ' if subject else ''}{alarm['message']}"))
        print(printable(f"      {alarm['remedy']}"))
    if not line["alarms"]:
        print("No alarms.")


def _row(name: str, summary: dict[str, Any]) -> tuple[object, ...]:
    rate, noise, shots = summary["fault_rate"], summary["noise"], summary["shots_per_unit"]
    return (
        name,
        *(summary["now"][verdict] for verdict in ("pass", "fail", "invalid", "hold")),
        f"{summary['queued']} ({summary['oldest_wait']:.0f} s)" if summary["queued"] else 0,
        rate and f"{percent(rate['estimate'])} ({percent(rate['low'])} to {percent(rate['high'])})",
        None if summary["outgoing_bound"] is None else f"{summary['outgoing_bound']:.1e}",
        None if shots is None else f"{shots:,.0f}",
        noise and percent(noise["estimate"]),
    )
