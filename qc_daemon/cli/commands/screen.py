"""`qc-daemon screen`: all the couplers of a chip, in one command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qc_daemon.cli import support
from qc_daemon.cli.connection import Connection, with_connection
from qc_daemon.errors import UsageError

if TYPE_CHECKING:
    from hardware_drivers.units import Unit

Records = list[dict[str, Any]]


@with_connection
def command(
    daemon: Connection,
    product: support.OptionalProduct = None,
    lot: Annotated[
        str | None,
        typer.Option("--lot", metavar="LOT", help="Submit the sites to the running daemon, as this lot."),
    ] = None,
    page: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also draw the chip, in this HTML page."),
    ] = None,
    crosstalk: Annotated[
        bool,
        typer.Option("--crosstalk", help="Measure each site with and without its neighbours running."),
    ] = False,
    seed: support.Seed = None,
    as_json: support.Json = False,
) -> None:
    """Judge every coupler of a product's station, or every qubit if its design has one.

    Exit status: as for `check`.
    """
    from qc_daemon.cli.screening import report_screening
    from qc_daemon.service.crosstalk import add_crosstalk
    from qc_daemon.service.offline import judge_units
    from qc_daemon.station.screening import all_sites

    if daemon.config is None:
        raise UsageError("name the configuration with --config FILE: it says which chip to screen")
    if page and not page.parent.is_dir():
        raise UsageError(f"cannot write {page}: there is no folder {page.parent}")
    settings, product = support.config_and_product(daemon.config, product)
    policy, seed = settings.products[product], settings.seed if seed is None else seed
    if crosstalk and lot is not None:
        raise UsageError("--crosstalk measures each site twice, and a lot keeps one verdict: leave out --lot")
    if crosstalk and not policy.rule().kind.measures_infidelity:
        raise UsageError("--crosstalk compares infidelities, which needs `test: cycle`")
    sites = all_sites(settings, product)
    if lot is None:
        verdicts, batches = judge_units(settings, product, sites, seed, one_batch=policy.shares_circuits)
        batches += add_crosstalk(settings, product, sites, verdicts, seed, batches) if crosstalk else []
    else:
        # A serial is taken for good, so each screening needs its own.
        sites = {f"{lot}/{name}": site for name, site in sites.items()}
        verdicts, batches = _through_daemon(daemon, product, lot, sites)
    records = [
        {"serial": serial, "product": product, "lot": lot, **verdicts[serial], "location": site.location}
        for serial, site in sites.items()
    ]
    status = report_screening(records, batches, as_json)
    if page:
        from qc_daemon.reports.screening import write_screening

        write_screening(product, records, page)
    raise typer.Exit(status)


def _through_daemon(
    daemon: Connection, product: str, lot: str, sites: "dict[str, Unit]"
) -> tuple[dict[str, dict[str, Any]], Records]:
    from qc_daemon.intake.client import batches_of, submit_message

    with daemon.open() as client:
        messages = (submit_message(product, serial, site, lot) for serial, site in sites.items())
        for serial, reply in zip(sites, list(client.request_many(messages)), strict=True):
            if not reply["ok"]:
                raise UsageError(f"the daemon did not accept {serial!r}: {reply['error']['message']}")
        verdicts = {status["serial"]: status for status in client.wait(product, list(sites))}
        return verdicts, batches_of(client, verdicts.values())
