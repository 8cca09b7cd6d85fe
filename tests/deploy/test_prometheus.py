import json
import math
import re
import subprocess
import time
import urllib.parse
import urllib.request
from contextlib import contextmanager

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.daemon import FAULTY, GOOD, Daemon, eventually, lot_of, qc
from tests.support.tools import ROOT, need, run

FOLDER = ROOT / "deploy/prometheus"
RULES = [
    rule
    for group in yaml.safe_load((FOLDER / "qc-daemon.rules.yml").read_text())["groups"]
    for rule in group["rules"]
]
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/qc-daemon.json").read_text())
TARGETS = [(panel["title"], target) for panel in DASHBOARD["panels"] for target in panel.get("targets", [])]
LINE = {
    "seed": 1,
    "workers": 1,
    "stations": {"fast": {}, "noisy": {"options": {"noise": 0.02}}},
    "products": {
        "adder": {"station": "fast", "fault": {"distance": 0.5}, "process_control": {"baseline": 0.02}},
        "bell": {
            "station": "noisy",
            "test": "clifford",
            "reference": "bell.qasm",
            "diagnose": True,
            "noise_floor": "auto",
            "batch": {"size": 5},
            "process_control": {"baseline": 0.2},
        },
    },
}


@pytest.fixture
def daemon(tmp_path):
    (tmp_path / "bell.qasm").write_text(GOOD)
    with Daemon(tmp_path, LINE) as running:
        yield running


@contextmanager
def scraping(daemon):
    """Prometheus with the project's configuration, changed only in its target and its pace."""
    config = yaml.safe_load((FOLDER / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    config["rule_files"] = [str(FOLDER / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [daemon.endpoints["metrics"]]
    (daemon.folder / "prometheus.yml").write_text(json.dumps(config))
    log = daemon.folder / "prometheus.log"
    command = [need("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=series"]
    with log.open("wb") as errors:
        server = subprocess.Popen(
            [*command, "--web.listen-address=127.0.0.1:0"], cwd=daemon.folder, stderr=errors
        )
    try:
        eventually(lambda: "Server is ready" in log.read_text())
        address = re.search(r'msg="Listening on".* address=(\S+)', log.read_text())[1]
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def query(expression):
            body = urllib.parse.urlencode({"query": expression}).encode()
            with opener.open(f"http://{address}/api/v1/query", body, timeout=60) as response:
                found = json.load(response)["data"]["result"]
            return [(series["metric"], float(series["value"][1])) for series in found]

        eventually(lambda: query("count_over_time(qc_build_info[1m]) > 1"))
        yield query
    finally:
        server.terminate()
        server.wait()


def as_grafana_sends(expression, product="(adder|bell)", station="(fast|noisy)"):
    values = {"product": product, "station": station, "__rate_interval": "5m", "__range": "5m"}
    return re.sub(r"\$(\w+)", lambda variable: values[variable[1]], expression)


@pytest.mark.extra
def test_prometheus_alerts_on_a_step_and_has_data_for_every_panel(daemon):
    def produce(count, faults):
        options = ["--count", count, "--fault-fraction", faults, "--rate", 0, "--seed", 2, "--wait"]
        assert qc("simulate", "--to", daemon.endpoint, "--product", "adder", *options).returncode == 0

    def settle():
        """Wait until rules have been evaluated on a scrape that began after now."""
        now = time.time()
        eventually(lambda: query(f"timestamp(qc_build_info) > {now + 1.5}"))

    def alerts():
        return {(labels["alertname"], labels.get("product")) for labels, _ in query("ALERTS")}

    def panel(title, **variables):
        [target] = [target for name, target in TARGETS if name == title]
        found = query(as_grafana_sends(target["expr"], **variables))
        return {labels.get("product") or labels.get("station"): value for labels, value in found}

    with scraping(daemon) as query:
        assert panel("Line") == {"adder": 1, "bell": 1}, "no units yet"
        produce(620, 0.02)
        daemon.judge("bell", lot_of(5, [2]))
        settle()
        assert alerts() == set()
        assert panel("Line") == {"adder": 0, "bell": 0}, "in control"

        produce(310, 0.15)
        eventually(lambda: query('ALERTS{alertstate="firing"}'))
        settle()
        assert alerts() == {("QcExcursion", "adder")}
        assert panel("Line") == {"adder": 2, "bell": 0}
        assert panel("Incoming faults", product="bell") == {"bell": 0.2}
        assert panel("Stations", station="noisy") == {"noisy": 2}

        for title, target in TARGETS:
            found = query(as_grafana_sends(target["expr"]))
            assert found, title
            for labels, value in found:
                assert math.isfinite(value), (title, labels)
                assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= set(labels), title
        for variable, expected in (("station", {"fast", "noisy"}), ("product", {"bell"})):
            [source] = [v["query"] for v in DASHBOARD["templating"]["list"] if v["name"] == variable]
            series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", source).groups()
            assert {
                labels[label] for labels, _ in query(as_grafana_sends(series, station="noisy"))
            } == expected
        # The rules' own tests make up their series, so they would not notice a renamed metric or label.
        for rule in RULES:
            for selector in re.findall(r"\b(?:qc_\w+|process_\w+|up)\b(?:{.*?})?", rule["expr"]):
                assert query(selector), (rule["alert"], selector)


@pytest.mark.extra
def test_promtool_accepts_the_metrics_before_and_after_the_first_units(daemon):
    assert run("promtool", "check", "metrics", input=daemon.get("/metrics")) == ""
    daemon.judge("bell", lot_of(3) | {"bad": FAULTY, "unreadable": "?"})
    assert run("promtool", "check", "metrics", input=daemon.get("/metrics")) == ""


def test_the_manual_lists_every_metric_with_its_labels(daemon):
    daemon.judge("bell", lot_of(5, [2]))
    served = {
        family.name + "_total" * (family.type == "counter"): family.samples[0].labels.keys() - {"le"}
        for family in text_string_to_metric_families(daemon.get("/metrics"))
        if family.name.startswith("qc_")
    }
    rows = re.findall(r"^\| (`qc_.*?) \|(.*?)\|", (ROOT / "docs/monitoring.md").read_text(), re.MULTILINE)
    listed = {
        name: set(re.findall(r"\w+", labels))
        for names, labels in rows
        for name in re.findall(r"qc_\w+", names)
    }
    assert listed == served


@pytest.mark.extra
def test_promtool_accepts_the_configuration_and_passes_the_rules_tests():
    assert f"{len(RULES)} rules found" in run("promtool", "check", "config", FOLDER / "prometheus.yml")
    assert "SUCCESS" in run("promtool", "test", "rules", FOLDER / "qc-daemon.rules.test.yml")


def test_every_alert_has_a_firing_case_and_a_runbook_entry():
    names = {rule["alert"] for rule in RULES}
    tests = yaml.safe_load((FOLDER / "qc-daemon.rules.test.yml").read_text())["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case.get("exp_alerts")} == names
    assert set(re.findall(r"^### (\w+)", (ROOT / "docs/runbook.md").read_text(), re.MULTILINE)) == names
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"
