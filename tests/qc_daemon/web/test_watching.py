import re
import signal
import subprocess
import sys

import psutil

from tests.support.http import Http


def test_the_watched_line_is_good_then_raises_an_alarm_and_ends_cleanly():
    command = [sys.executable, "-m", "qc_daemon", "demo", "--watch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as demo:
        try:
            page = Http(re.fullmatch(r"Open (http://127\.0\.0\.1:\d+)\n", demo.stdout.readline())[1])
            [daemon] = psutil.Process(demo.pid).children()
            assert "Alarm" not in page.get("/").text
            alarm = next(line for line in demo.stdout if "ALARM" in line)
            assert re.match(r"Lot L[56]: ALARM: the fault rate has left its baseline", alarm)
            assert "The fault rate has left its baseline" in page.get("/").text
            demo.send_signal(signal.SIGINT)
            assert demo.wait(100) == 0
        finally:
            demo.terminate()
        assert "Traceback" not in demo.stdout.read()
    assert not daemon.is_running()
