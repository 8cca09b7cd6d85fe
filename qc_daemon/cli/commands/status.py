from collections.abc import Iterator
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
    headers = [
        "product",
        "first verdict: pass",
        "fail",
        "invalid",
        "passed later",
        "held now",
        "queued",
        "fault rate (95%)",
        "outgoing at most",
    ]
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
    alarms = [f"{name}: {alarm}" for name, summary in line["products"].items() for alarm in _alarms(summary)]
    if line["storage_trouble"]:
        alarms.append(f"new units are refused: {line['storage_trouble']}")
    print("\n" + ("\n".join(f"ALARM {printable(alarm)}" for alarm in alarms) or "No alarms."))


def _row(name: str, summary: dict[str, Any]) -> tuple[object, ...]:
    rate, noise, shots = summary["fault_rate"], summary["noise"], summary["shots_per_unit"]
    return (
        name,
        *(summary["units"][verdict] for verdict in ("pass", "fail", "invalid")),
        summary["retests"]["pass"],
        summary["held"],
        f"{summary['queued']} ({summary['oldest_wait']:.0f} s)" if summary["queued"] else 0,
        rate and f"{percent(rate['estimate'])} ({percent(rate['low'])} to {percent(rate['high'])})",
        None if summary["outgoing_bound"] is None else f"{summary['outgoing_bound']:.1e}",
        None if shots is None else f"{shots:,.0f}",
        noise and percent(noise["estimate"]),
    )


def _alarms(summary: dict[str, Any]) -> Iterator[str]:
    if summary["excursion"]:
        yield f"the fault rate has left its baseline of {percent(summary['baseline'])}"
    if summary["on_hold"]:
        yield "passes are withheld until `qc-daemon release`"
    if summary["common_mode"]:
        yield "the majority differs from the reference"
    if summary["shifted"]:
        yield f"the majority differs from the retained unit; `rebaseline` accepts {summary['candidate']}"
    if summary["control_passed"] is False:
        yield "the last positive control failed"
    if summary["station"] is None:
        yield "units are queued, but the configuration has no such product"
