import json
from datetime import datetime
from typing import Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.cli.output import print_json, print_table
from qc_daemon.display import percent, printable
from qc_daemon.errors import UsageError


@with_connection
def command(
    daemon: Connection,
    serial: Annotated[str, typer.Argument(metavar="SERIAL")],
    product: support.OptionalProduct = None,
    ledger: support.LedgerFile = None,
    standards: Annotated[
        bool, typer.Option("--standards", help="Print the circuits that it was compared with.")
    ] = False,
    as_json: support.Json = False,
) -> None:
    """Show a unit's verdicts, the counts behind them, and its estimated distance from the good units.

    With --config or --ledger it reads the ledger itself; otherwise it asks the daemon.
    """
    if ledger or (daemon.config and not daemon.to):
        from qc_daemon.ledger.explain import NotFound, explain

        with support.open_ledger(daemon.config, ledger) as source, source.snapshot():
            try:
                unit = explain(source, serial, product)
            except NotFound as error:
                raise UsageError(str(error)) from None
    else:
        with daemon.open() as client:
            unit = client.request("show", serial=serial, product=product)
            del unit["ok"]
    if as_json:
        print_json(unit)
        return
    print(printable(f"{unit['serial']} ({unit['product']}, lot {unit['lot'] or '-'}): {unit['state']}"))
    if unit["location"] is not None:
        print(printable(f"location {_place(unit['location'])}"))
    for sent in unit["revisions"]:
        which = f"revision {sent['revision']}, lot {sent['lot'] or '-'}, " if unit["revision"] > 1 else ""
        print(printable(f"{which}received {_when(sent['received'])} from {sent['submitter']}"))
    for step in sorted([*unit["actions"], *unit["history"]], key=lambda step: step["time"]):
        if "event" in step:
            who = f"{step['by']} ({step['actor']})" if step["by"] else step["actor"]
            why = f": {step['reason']}" if step["reason"] else ""
            print("\n" + printable(f"{_when(step['time'])}  {step['event']} by {who}{why}"))
        else:
            _print_verdict(step)
    for digest, standard in unit["standards"].items() if standards else ():
        text = standard["circuit"] or _place(standard["location"])
        print(f"\nsha256 {digest}", *map(printable, text.splitlines()), sep="\n")


def _place(location: object) -> str:
    return location if isinstance(location, str) else json.dumps(location, ensure_ascii=False)


def _when(timestamp: float) -> str:
    return datetime.fromtimestamp(timestamp).astimezone().isoformat(" ", "seconds")


def _print_verdict(verdict: dict[str, Any]) -> None:
    from hardware_drivers.kinds import KINDS

    print("\n" + printable(f"{_when(verdict['time'])}  {verdict['verdict']}: {verdict['reason']}"))
    if verdict["batch"] is None or verdict["cause"] == "recall":
        return
    policy, risk = verdict["policy"], verdict["policy"]["risk"]
    if "location" in verdict:
        print(printable(f"at {_place(verdict['location'])}"))
    if used := verdict["compared_with"]:
        name = f"the retained unit {used['serial']}" if used["serial"] else "the reference"
        print(printable(f"compared with {name}, sha256 {used['sha256']}"))
    if "definition" in verdict:
        print(f"standard {verdict['standard'] or 'none'}, definition of good {verdict['definition']}")
    if difference := verdict.get("difference"):
        print(printable(f"what differs: {difference['summary']}"))
    print(f"batch {verdict['batch']} on station {verdict['station']}, seed {verdict['seed']}")
    floor = f", noise floor {percent(verdict['noise']['estimate'])}" if verdict["noise"] else ""
    is_alone = KINDS[policy["test"]].measures_infidelity
    vote = "" if is_alone else f"{policy['vote']} vote, "
    print(f"{policy['test']} test, {vote}escape {risk['escape']:g}, overkill {risk['overkill']:g}{floor}")
    if is_alone:
        readouts = {
            f"readout error of qubit {one['qubit']}": one for one in verdict.get("readout_errors", ())
        }
        for name, found in ({"infidelity": verdict.get("infidelity")} | readouts).items():
            if found:
                ends = (percent(found[end]) for end in ("estimate", "low", "high"))
                print("{}: {} (95% interval {} to {})".format(name, *ends))
        return
    for key, name in (("distance", "distance D from the good units"), ("fidelity", "fidelity")):
        if found := verdict.get(key):
            print(f"{name}: {found['estimate']:.3f} (95% interval {found['low']:.3f} to {found['high']:.3f})")
    if verdict["pairs"]:
        columns = ["partner", "role", "partner_verdict", "shots", "fires", "method"]
        print_table(
            [c.replace("_", " ") for c in columns], ([p[c] for c in columns] for p in verdict["pairs"])
        )
        compared = [pair for pair in verdict["pairs"] if pair["role"] not in ("control", "itself")]
        shots, fires = (sum(pair[key] for pair in compared) for key in ("shots", "fires"))
        print(f"against other units: {fires:,} of {shots:,} shots fired")
