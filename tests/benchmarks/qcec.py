"""MQT QCEC on a lot: each unit against one good unit, in a child process that can be ended."""

import multiprocessing
import re
import statistics
import time
from collections import defaultdict
from typing import NamedTuple

_EQUAL = {"equivalent", "equivalent_up_to_global_phase", "equivalent_up_to_phase", "probably_equivalent"}
_DIFFERENT = {"not_equivalent", "probably_not_equivalent"}
# How long after its own time-out QCEC may go on before it is killed.
_GRACE = 2.0


class Check(NamedTuple):
    seconds: float
    outcome: str
    """right, wrong or unanswered."""
    measured: bool = True


class Checker:
    def __init__(self, timeout):
        self.timeout = timeout
        self._child = self._pipe = None

    def check_lot(self, good, lot):
        """Good units of one compilation have the same gates. So once they have used up one time-out
        together, the rest of them are not run: they get the mean time and the last outcome of the others.
        """
        checks, repeats = [], defaultdict(list)
        for unit in lot:
            earlier = [] if unit.faulty else repeats[unit.compilation]
            if sum(check.seconds for check in earlier) >= self.timeout:
                checks.append(Check(statistics.mean(c.seconds for c in earlier), earlier[-1].outcome, False))
            else:
                checks.append(self.check(good, unit))
                earlier.append(checks[-1])
        return checks

    def check(self, good, unit):
        """One unit against the good one."""
        if self._child is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._child = context.Process(target=_serve, args=(theirs, self.timeout), daemon=True)
            self._child.start()
            theirs.close()
            self._pipe.recv()
        self._pipe.send((_gates_only(good), _gates_only(unit.text)))
        if not self._pipe.poll(self.timeout + _GRACE):
            self.close()
            return Check(self.timeout, "unanswered")
        try:
            seconds, answer = self._pipe.recv()
        except EOFError:  # QCEC aborted
            self.close()
            return Check(0.0, "unanswered")
        if answer not in _EQUAL | _DIFFERENT:
            return Check(min(seconds, self.timeout), "unanswered")
        return Check(
            min(seconds, self.timeout), "right" if (answer in _DIFFERENT) == unit.faulty else "wrong"
        )

    def close(self):
        if self._child is not None:
            self._child.kill()
            self._child.join()
            self._child = None


def _gates_only(text):
    """QCEC would treat unmeasured qubits as garbage, and so check less than the whole unitary."""
    return re.sub(r"(?m)^(measure|barrier)\b.*$", "", text)


def _serve(pipe, timeout):
    from functools import cache

    from mqt.core.ir import QuantumComputation
    from mqt.qcec import verify

    read_good = cache(QuantumComputation.from_qasm_str)
    warm_up = QuantumComputation.from_qasm_str('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0];')
    verify(warm_up, warm_up)
    pipe.send("ready")
    while True:
        good, text = pipe.recv()
        reference = read_good(good)
        start = time.perf_counter()
        results = verify(reference, QuantumComputation.from_qasm_str(text), timeout=timeout)
        pipe.send((time.perf_counter() - start, results.equivalence.name))
