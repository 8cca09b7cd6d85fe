"""Neither Grafana nor Docker runs here: their files are checked against their schemas and each other."""

import json
import sys
from pathlib import PurePath

import pytest
import yaml

from qc_daemon.config import load_config
from qc_daemon.config.access import is_local
from tests.support.tools import ROOT, run

DEPLOY = ROOT / "deploy"
DASHBOARD = DEPLOY / "grafana/dashboards/qc-daemon.json"


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


@pytest.mark.extra
def test_the_dashboard_is_what_grafanas_sdk_builds():
    pytest.importorskip("grafana_foundation_sdk")
    assert run(sys.executable, DEPLOY / "grafana/build.py") == DASHBOARD.read_text()


@pytest.mark.extra
def test_grafanas_models_know_every_field_of_the_dashboard():
    pytest.importorskip("grafana_foundation_sdk")
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.cog.plugins import register_default_plugins
    from grafana_foundation_sdk.models.dashboard import Dashboard

    def through_the_models(document):
        return json.loads(JSONEncoder().encode(Dashboard.from_json(document)))

    register_default_plugins()
    text = DASHBOARD.read_text()
    assert through_the_models(json.loads(text)) == json.loads(text)
    for field in ("legendFormat", "reduceOptions", "gridPos"):
        misspelt = json.loads(text.replace(field, field.lower()))
        assert through_the_models(misspelt) != misspelt


def test_the_panels_fill_the_grid_without_overlap():
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in json.loads(DASHBOARD.read_text())["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(len(cells) // 24)]


@pytest.mark.extra
def test_the_compose_file_meets_the_specification():
    pytest.importorskip("check_jsonschema")
    schema = ["--builtin-schema", "vendor.compose-spec"]
    assert "ok" in run(sys.executable, "-m", "check_jsonschema", *schema, DEPLOY / "compose.yaml")


def test_the_three_services_find_each_other_on_loopback():
    services = read("compose.yaml")["services"]
    daemon = load_config(DEPLOY / "container/config/qc.yaml")
    [job] = read("prometheus/prometheus.yml")["scrape_configs"]
    [source] = read("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    flags = dict(flag.split("=") for flag in services["prometheus"]["command"])
    grafana = services["grafana"]["environment"]

    assert {service["network_mode"] for service in services.values()} == {"host"}
    assert job["static_configs"] == [{"targets": [daemon.metrics.listen]}]
    assert source["url"] == f"http://{flags['--web.listen-address']}"
    for address in (
        daemon.metrics.listen,
        flags["--web.listen-address"],
        grafana["GF_SERVER_HTTP_ADDR"] + ":0",
    ):
        assert is_local(f"tcp://{address}")


def test_each_service_is_given_the_files_that_it_reads():
    services = read("compose.yaml")["services"]

    def outside(service, path):
        for volume in services[service]["volumes"]:
            source, target, *_ = volume.split(":")
            if PurePath(path).is_relative_to(target):
                return DEPLOY / source / PurePath(path).relative_to(target)
        raise AssertionError(f"{service} has no volume for {path}")

    build = services["qc-daemon"]["build"]
    recipe = (DEPLOY / build["context"] / build["dockerfile"]).read_text()
    config = load_config(outside("qc-daemon", json.loads(recipe.partition("\nCMD ")[2])[-1]))
    [provider] = read("grafana/provisioning/dashboards/qc-daemon.yml")["providers"]
    home = services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"]

    assert outside("qc-daemon", config.ledger).parent.name in read("compose.yaml")["volumes"]
    assert outside("prometheus", services["prometheus"]["command"][0].partition("=")[2]).is_file()
    assert outside("grafana", provider["options"]["path"]) == DASHBOARD.parent
    assert outside("grafana", home) == DASHBOARD
