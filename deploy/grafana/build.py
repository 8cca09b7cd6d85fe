"""Prints the dashboard: python deploy/grafana/build.py > deploy/grafana/dashboards/qc-daemon.json"""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model
from panels import SOURCE, bars, graph, number, state, timeline

PRODUCT = 'product=~"$product"'
STATION = 'station=~"$station"'
Panels = list[Builder[model.Panel]]


def worst(metric: str) -> str:
    return f"max by (product) ({metric}{{{PRODUCT}}})"


def rate(counter: str, by: str, where: str = PRODUCT) -> str:
    return f"sum by ({by}) (rate({counter}{{{where}}}[$__rate_interval]))"


def in_view(counter: str, by: str, where: str = PRODUCT) -> str:
    """The count within the dashboard's time range."""
    return f"round(sum by ({by}) (increase({counter}{{{where}}}[$__range])))"


def quantiles(histogram: str) -> dict[str, str]:
    buckets = rate(f"{histogram}_bucket", "product, le")
    return {
        "{{product}} median": f"histogram_quantile(0.5, {buckets})",
        "{{product}} 95%": f"histogram_quantile(0.95, {buckets})",
    }


def is_the_line_good() -> Panels:
    alarms = [
        ("no units yet", "text", f"{worst('qc_window_units')} == 0"),
        ("excursion", "red", f"{worst('qc_excursion')} == 1"),
        ("ON HOLD", "red", f"{worst('qc_product_on_hold')} == 1"),
        ("majority shifted", "red", f"{worst('qc_majority_shift')} == 1"),
        ("common-mode fault", "red", f"{worst('qc_common_mode_fault')} == 1"),
        ("control failed", "red", f"min by (product) (qc_control_passed{{{PRODUCT}}}) == 0"),
        ("NO STANDARD", "red", f"{worst('qc_no_sound_standard')} == 1"),
        ("passes in doubt", "red", f"{worst('qc_passes_on_revoked_standards')} > 0"),
    ]
    # `or` keeps the first match for each product, so the gravest alarm goes first.
    coded = [f"({test}) * 0 + {code}" for code, (_, _, test) in enumerate(alarms, 1)]
    return [
        state(
            "Daemon",
            "Whether Prometheus can scrape it. While it is down, the other panels are empty.",
            {"daemon": 'min(up{job="qc-daemon"}) or vector(0)'},
            {0: ("DOWN", "red"), 1: ("up", "green")},
        ),
        state(
            "Line",
            "The gravest alarm of each product.",
            {"{{product}}": " or ".join([*reversed(coded), f"{worst('qc_excursion')} * 0"])},
            {0: ("in control", "green")} | {code: alarm[:2] for code, alarm in enumerate(alarms, 1)},
        ),
        number(
            "Alerts",
            "Firing alerts of all products and stations. Each has an entry in docs/runbook.md.",
            {"firing": 'count(ALERTS{alertname=~"Qc.+", alertstate="firing"}) or vector(0)'},
            "none",
            red_from=1,
        ),
        number(
            "Incoming faults",
            "The share of recent units that failed. Retests do not count.",
            {"{{product}}": worst("qc_fault_ratio")},
            "percentunit",
        ),
        number(
            "Outgoing faults, at most",
            "A bound on the share of passed units with a fault that the policy names.",
            {"{{product}}": worst("qc_outgoing_fault_ratio_bound")},
            "sci",
        ).decimals(1),
        number(
            "Held units",
            "Units that wait for a retest or a release.",
            {"{{product}}": worst("qc_held_units")},
            "short",
            red_from=1,
        ),
        graph(
            "Fault rate",
            "Recent units, with the exact 95% interval.",
            {
                "{{product}}": worst("qc_fault_ratio"),
                "{{product}} lower": worst("qc_fault_ratio_lower"),
                "{{product}} upper": worst("qc_fault_ratio_upper"),
            },
            "percentunit",
            width=6,
            dashed="BC",
        ),
        graph(
            "Process spread",
            "How far alike units lie from their centre, as a distance D. It rises before yield falls.",
            {
                "{{product}}": worst("qc_process_spread"),
                "{{product}} upper": worst("qc_process_spread_upper"),
                "{{product}} limit": f"min by (product) (qc_distance_limit{{{PRODUCT}}})",
            },
            "none",
            width=6,
            dashed="BC",
        ),
        graph(
            "p-chart",
            "The last batch at each scrape. A lot's report shows every batch.",
            {
                "{{product}}": worst("qc_batch_fault_ratio"),
                "{{product}} limit": worst("qc_batch_fault_limit_ratio"),
                "{{product}} baseline": worst("qc_baseline_fault_ratio"),
            },
            "percentunit",
            width=6,
            dashed="BC",
        ),
        graph(
            "CUSUM",
            "Evidence that the fault rate has risen. An excursion begins at 100% and ends at 0.",
            {"{{product}}": worst("qc_cusum_ratio")},
            "percentunit",
            width=6,
        ).max(1),
    ]


def why_not() -> Panels:
    on_station = f"{PRODUCT}, {STATION}"
    return [
        graph(
            "Verdicts a minute",
            "First verdicts, and beside them those of retests and releases.",
            {
                "{{verdict}}": f"60 * {rate('qc_units_total', 'verdict')}",
                "retests": f"60 * sum(rate(qc_retests_total{{{PRODUCT}}}[$__rate_interval]))",
            },
            "short",
            dashed="B",
            colours={
                "pass": "green",
                "fail": "red",
                "hold": "yellow",
                "invalid": "purple",
                "retests": "blue",
            },
        ),
        bars(
            "Holds by reason",
            "Within the time range. docs/operating.md says what to do about each.",
            {"{{reason}}": f"sort_desc({in_view('qc_holds_total', 'reason')})"},
        ),
        bars(
            "Located faults",
            "The ten worst sites in the references since the ledger began. Needs `diagnose: true`.",
            {"{{product}}: {{site}}": f"sort_desc(topk(10, qc_fault_site_units{{{PRODUCT}}}))"},
        ),
        timeline(
            "Stations",
            "Unhealthy: an error, noise or the positive control spoiled its last batch.",
            {"{{station}}": f"min by (station) (qc_station_up{{{STATION}}} * (1 + qc_station_healthy))"},
            {0: ("down", "red"), 1: ("unhealthy", "orange"), 2: ("ok", "green")},
        ),
        graph(
            "Noise floor",
            "The rate at which equal units fire, and the highest that the verdicts allowed for.",
            {
                "{{product}} on {{station}}": f"qc_noise_floor_ratio{{{on_station}}}",
                "{{product}} upper": f"qc_noise_floor_ratio_upper{{{on_station}}}",
            },
            "percentunit",
            dashed="B",
        ),
        graph(
            "Positive controls a minute",
            "A failed control is a planted fault that the station did not show.",
            {"{{result}}": f"60 * {rate('qc_controls_total', 'result')}"},
            "short",
            colours={"passed": "green", "failed": "red"},
        ),
        bars(
            "Station errors",
            "Within the time range.",
            {"{{kind}}": f"sort_desc({in_view('qc_station_errors_total', 'kind', STATION)})"},
        ),
        bars(
            "Refused messages",
            "Within the time range, for all products.",
            {"{{code}}": f"sort_desc({in_view('qc_refusals_total', 'code', '')})"},
        ),
        timeline(
            "Configuration and storage",
            "Whether the last reload was accepted, and whether the ledger has room.",
            {"reload": "min(qc_config_last_reload_successful)", "storage": "min(qc_storage_ok)"},
            {0: ("failed", "red"), 1: ("ok", "green")},
        ),
        timeline(
            "Standards",
            "While a product's standard is revoked, lost or in doubt, none of its units passes.",
            {"{{product}}": worst("qc_no_sound_standard")},
            {0: ("ok", "green"), 1: ("no sound standard", "red")},
        ),
        graph(
            "Passes on revoked standards",
            "They count until an operator recalls them, or lets them stand.",
            {"{{product}}": f"sum by (product) (qc_passes_on_revoked_standards{{{PRODUCT}}})"},
            "short",
        ),
        timeline(
            "Restored ledger",
            "It may lack recalls that came after its backup, until an operator has repeated them.",
            {"ledger": "max(qc_restore_unacknowledged)"},
            {0: ("ok", "green"), 1: ("not acknowledged", "red")},
        ),
    ]


def what_does_it_cost() -> Panels:
    spent = (("units", "shots"), ("controls", "control_shots"), ("discarded", "discarded_shots"))
    where = f"{PRODUCT}, {STATION}"
    return [
        graph(
            "Shots a unit",
            "Over recent units, with calibration and without controls.",
            {"{{product}}": worst("qc_shots_per_unit")},
            "short",
            width=6,
        ),
        graph(
            "Requests a minute",
            "Each request to a station may mean mounting a pair of units. Bad mounts show a worn fixture.",
            {
                "{{station}}": f"60 * {rate('qc_station_requests_total', 'station', where)}",
                "{{station}} badly mounted": f"60 * {rate('qc_bad_mounts_total', 'station', where)}",
            },
            "short",
            width=6,
        ),
        graph(
            "Shots a second",
            "Discarded attempts, such as those that lost a photon, take time and give no shot.",
            {f"{{{{station}}}} {use}": rate(f"qc_{name}_total", "station", where) for use, name in spent},
            "short",
            width=6,
        ),
        graph(
            "Time to verdict",
            "From entering the queue.",
            quantiles("qc_time_to_verdict_seconds"),
            "s",
            width=6,
        ),
        graph(
            "Queue",
            "Units without a verdict, those under test included.",
            {"{{product}}": f"sum by (product) (qc_queue_units{{{PRODUCT}}})"},
            "short",
            width=6,
        ),
        graph(
            "Oldest queued unit",
            "Above the policy's batch.max_wait, the stations are not keeping up.",
            {
                "{{product}}": worst("qc_queue_oldest_age_seconds"),
                "{{product}} max_wait": worst("qc_batch_max_wait_seconds"),
            },
            "s",
            width=6,
            dashed="B",
        ),
        graph(
            "Workers in use",
            "Batches under test, for all products.",
            {"running": "sum(qc_running_batches)", "workers": "sum(qc_workers)"},
            "short",
            width=6,
            dashed="B",
        ),
        graph(
            "Ledger",
            "Its size, and the room left on its disk.",
            {"used": "max(qc_ledger_size_bytes)", "free": "min(qc_ledger_free_bytes)"},
            "bytes",
            width=6,
            dashed="B",
        ),
    ]


def choice(name: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .label(name.title())
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .current(model.VariableOption(True, "All", "$__all"))
    )


def build() -> model.Dashboard:
    board = (
        dashboard.Dashboard("qc-daemon")
        .uid("qc-daemon")
        .time("now-6h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(choice("station", "qc_station_up"))
        .with_variable(choice("product", f"qc_policy_info{{{STATION}}}"))
    )
    for question, panels in (
        ("Is the line good?", is_the_line_good()),
        ("Why not?", why_not()),
        ("What does it cost?", what_does_it_cost()),
    ):
        board.with_row(dashboard.Row(question))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for position, placed in enumerate(built.panels or [], 1):
        placed.id_val = position
    return built


if __name__ == "__main__":
    print(JSONEncoder(sort_keys=True, indent=2).encode(build()))
