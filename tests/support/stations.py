"""Running stations directly, and the units and lots that their tests share."""

import json
import math
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

from hardware_drivers import Request, Setup, Unit
from hardware_drivers.station import find_driver
from qc_daemon.judging import judge
from qc_daemon.judging.model import Batch
from tests.support.daemon import qc
from tests.support.random_circuits import qasm

EXAMPLES = Path(__file__).parents[2] / "configs" / "stations"
ON_THE_BOUND = 2 * math.asin(0.5)
"""The error of an angle that gives Dmax = 0.5."""


def make_station(driver="pennylane", device=None, directory=Path(), **options):
    kind = find_driver(driver)
    return kind(kind.Options.model_validate(options), device, directory)


def run_pair(station, a, b, shots, test="choi", form=None, control=False, seed=1):
    station.begin(Setup(test, form, seed))
    [counts] = station.run([Request(station.load(Unit(a)), station.load(Unit(b)), shots, control)])
    assert counts.shots == shots
    return counts


def assert_rate(counts, rate):
    chance = binomtest(counts.fires, counts.shots, min(max(rate, 0), 1)).pvalue
    assert chance > 1e-5, f"{counts.fires / counts.shots:.4f} for {rate:.4f}"


def judge_lot(station, texts, rule, form=None, seed=1, noise_memory=None):
    """The judgement, and the counts of each request that was not a control."""
    station.begin(Setup(rule.test, form, seed, compare=rule.compare))
    units = [station.load(Unit(text)) for text in texts]
    spent = []

    def run_round(requests):
        answers = list(station.run([Request(units[r.a], units[r.b], r.shots, r.control) for r in requests]))
        spent.extend(counts for counts, request in zip(answers, requests, strict=True) if not request.control)
        return answers

    responses = {unit.shape: unit.response for unit in units}
    batch = Batch([unit.shape for unit in units], responses, noise_memory=noise_memory or {})
    return judge(batch, rule, run_round, seed), spent


def check_lot(folder, config, texts, suffix=".qasm"):
    """The verdicts of `qc-daemon check`, in order."""
    files = [folder / f"unit{number}{suffix}" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text)
    done = qc("check", "--config", config, "--seed", 1, "--json", *files)
    assert done.stdout, done.stderr
    return [unit["verdict"] for unit in json.loads(done.stdout)["units"]]


def two_qubit_unit(ry=0.0, rz=0.0, crz=0.0):
    """The arguments are errors of its angles, so a faulty unit has the gates and the noise of a good one."""
    return qasm(2, [f"ry({0.7 + ry}) q[0];", f"crz({0.9 + crz}) q[0],q[1];", f"rz({0.4 + rz}) q[1];"])


def small_lot():
    """Three one-qubit units, which need few circuits a pair, and their right verdicts."""
    return [qasm(1, [f"ry({0.7 + error}) q[0];"]) for error in (0, 2, 0)], ["pass", "fail", "pass"]


def clements_mesh(rng, modes):
    """The elements of a full rectangular mesh with random settings."""
    elements = []
    for layer in range(modes):
        for top in range(layer % 2, modes - 1, 2):
            elements.append({"type": "ps", "mode": top, "phi": rng.uniform(0, 2 * math.pi)})
            elements.append({"type": "bs", "modes": [top, top + 1], "theta": rng.uniform(0, math.pi)})
    return elements


def with_phase_error(rng, elements, error=1.0):
    at = rng.choice([at for at, element in enumerate(elements) if element["type"] == "ps"])
    return [*elements[:at], elements[at] | {"phi": elements[at]["phi"] + error}, *elements[at + 1 :]]


def mesh_text(modes, elements):
    return json.dumps({"modes": modes, "elements": elements})


def matrix_text(matrix):
    return json.dumps({"unitary": np.stack([matrix.real, matrix.imag], axis=-1).tolist()})


def mesh_matrix(modes, elements):
    """From matrix exponentials, with none of the project's code."""
    from scipy.linalg import expm

    matrix = np.eye(modes, dtype=complex)
    for element in elements:
        generator = np.zeros((modes, modes))
        if element["type"] == "ps":
            generator[element["mode"], element["mode"]] = element["phi"]
        else:
            i, j = element["modes"]
            generator[i, j] = generator[j, i] = element["theta"] / 2
        matrix = expm(1j * generator) @ matrix
    return matrix
