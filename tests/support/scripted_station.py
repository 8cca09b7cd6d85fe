"""A station of physical units that misbehaves on cue. It is installed like any outside driver.

Locations with the same first word hold equal units. Its folder steers it: once a batch has had an answer,
each call of `run` acts on the next line of `script`. While a file `down` or `pause` exists, it is unreachable
or waits. A file `world.json` makes it a rack: it gives the design that is now at each location.
"""

import json
import os
import time
from pathlib import Path

import numpy as np

from hardware_drivers import (
    Capabilities,
    Counts,
    Loaded,
    Response,
    Shape,
    Station,
    StationDown,
    StationError,
    StationOptions,
    TransientError,
    Unit,
    UnitUnavailable,
)


class ScriptedOptions(StationOptions):
    folder: str = "."
    always: str = ""
    concurrency: int | None = 1
    retains: bool = False
    bad_mounts: float = 0.0


class ScriptedStation(Station):
    Options = ScriptedOptions

    @property
    def folder(self):
        return self.directory / self.options.folder

    def capabilities(self):
        return Capabilities(concurrency=self.options.concurrency, retains=self.options.retains)

    def begin(self, setup):
        super().begin(setup)
        if (self.folder / "down").exists():
            raise StationDown("the cryostat is warm")
        self.rng = np.random.default_rng(setup.seed)
        self.began, self.asked, self.mounted, self.is_loose = True, 0, None, False
        self._note("activity", f"begin {os.getpid()} {os.getppid()} {os.environ.get('NOTIFY_SOCKET')}")

    def end(self):
        if self.__dict__.pop("began", False):
            self._note("activity", "end")
            if self.options.always == "hang-at-end":
                time.sleep(600)

    def load(self, unit):
        world = self.folder / "world.json"
        design = json.loads(world.read_text())[unit.location] if world.exists() else unit.location.split()[0]
        if design == "poison":
            os._exit(9)
        if design == "gone" or (self.folder / f"shipped {unit.location}").exists():
            raise UnitUnavailable(f"nothing at {unit.location}")
        return Loaded(Shape(2), design, Response(low=np.float32(1)))

    def run(self, requests):
        cue = None if self.options.always not in ("never", "always") else self.options.always
        print("a driver that prints")
        for request in requests:
            self.asked += 1
            if self.asked > 1 and cue is None:
                cue = self._next_cue()
                yield from self._misbehave(cue, request)
                if cue in ("short", "malformed", "dark"):
                    return
            differ = request.control or request.a.handle != request.b.handle
            differ |= self._is_badly_mounted(request)
            rate = {"never": 0.0, "always": 1.0}.get(cue, 0.5 * differ)
            yield self._paid(Counts(request.shots, int(self.rng.binomial(request.shots, rate))))

    def _is_badly_mounted(self, request):
        """A pair stays in place, well or badly mounted, until another one or a new mounting is asked for."""
        pair = id(request.a), id(request.b)
        if (share := self.options.bad_mounts) and (request.remount or pair != self.mounted):
            self.mounted, self.is_loose = pair, self.rng.random() < share
        return self.is_loose

    def _misbehave(self, cue, request):
        while (self.folder / "pause").exists():
            (self.folder / "paused").touch()
            time.sleep(0.02)
        if cue == "transient":
            raise TransientError("the job was lost", shots_spent=self._paid(Counts(7, 0)).shots)
        if cue == "error":
            raise StationError("the laser is off")
        if cue == "drop":
            raise StationDown("the link dropped")
        if cue == "dark":
            yield Counts(0, 0, discarded=5)
        if cue == "bug":
            raise KeyError("oops")
        if cue == "crash":
            os._exit(9)
        if cue == "hang":
            time.sleep(600)
        if cue == "malformed":
            yield self._paid(Counts(request.shots, request.shots + 1))

    def _next_cue(self):
        script = self.folder / "script"
        cues = script.read_text().split() if script.exists() else []
        if cues:
            script.write_text("\n".join(cues[1:]))
        return cues[0] if cues else self.options.always

    def _paid(self, counts):
        self._note("paid", counts.shots)
        return counts

    def _note(self, name, line):
        with (self.folder / name).open("a") as file:
            file.write(f"{line}\n")


def install(folder):
    """Returns the environment in which the driver `scripted` can be found."""
    info = folder / "scripted_station-1.dist-info"
    info.mkdir(exist_ok=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: scripted-station\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[qc_daemon.drivers]\nscripted = {__name__}:ScriptedStation\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(Path(__file__).parents[2])])}


def tray(size, faulty=(), prefix="u", good="good"):
    return {
        f"{prefix}{n}": Unit(location=f"{'bad' if n in faulty else good} {prefix}{n}") for n in range(size)
    }


def shots_paid(folder):
    return sum(map(int, (folder / "paid").read_text().split()))
