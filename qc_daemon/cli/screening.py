"""What `screen` prints: the verdicts, and what they show of the chip."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from qc_daemon.cli.output import print_table, report_verdicts
from qc_daemon.display import percent
from qc_daemon.reports.chip_picture import SiteResult, suspect_qubits

Records = Sequence[Mapping[str, Any]]


def report_screening(sites: Records, batches: Records, as_json: bool) -> int:
    """Returns the exit status."""
    suspects = suspect_qubits(map(SiteResult.of, sites))
    if not as_json and any("readout_errors" in site for site in sites):
        _print_measurements(sites)
    status = report_verdicts(sites, batches, as_json, suspect_qubits=list(suspects))
    if not as_json:
        jobs, circuits = (sum(batch[key] for batch in batches) for key in ("jobs", "circuits"))
        print(f"These verdicts took {circuits:,} circuits in {jobs:,} job{'s' * (jobs != 1)}.")
        for wire, why in suspects.items():
            print(f"Qubit {wire} is suspect: {why}.")
    if doubted := sum("warning" in site for site in sites):
        print(
            f"qc-daemon: warning: {doubted:,} of {len(sites):,} sites are far better than the device's own "
            "calibration; make sure that nothing shortens their circuits",
            file=sys.stderr,
        )
    return status


def _print_measurements(sites: Records) -> None:
    has_crosstalk = any("crosstalk" in site for site in sites)
    rows = (
        [
            site["serial"],
            percent(site.get("infidelity", {}).get("estimate")),
            ", ".join(f"{one['qubit']}: {percent(one['estimate'])}" for one in site.get("readout_errors", ()))
            or None,
            *[_signed(site.get("crosstalk"))] * has_crosstalk,
        ]
        for site in sites
    )
    print_table(["serial", "infidelity", "readout error of each qubit", *["crosstalk"] * has_crosstalk], rows)
    print()


def _signed(rise: Mapping[str, float] | None) -> str | None:
    if rise is None:
        return None
    return "{estimate:+.2%} (95%: {low:+.2%} to {high:+.2%})".format_map(rise)
