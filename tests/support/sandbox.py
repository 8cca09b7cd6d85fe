"""Runs a command much as systemd would run the unit file's: python sandbox.py UNIT FOLDER COMMAND...

It applies the unit's read-only root, hidden homes, private /tmp, environment, umask, system call filter and
address families, as a user without privileges. FOLDER's etc, lib and cache stand for the service's own
directories, and this Python for /opt/qc-daemon. All mounts are in a namespace that ends with the command.
"""

import ctypes
import errno
import os
import socket
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

CANNOT_ISOLATE = 77
NOBODY = 65534
PROGRAM = [Path(path).resolve() for path in (sys.base_prefix, sys.prefix, Path(__file__).parents[2])]
_NEW_MOUNTS, _NEW_USERS = 0x20000, 0x10000000
_BIND, _RECURSIVE, _PRIVATE = 0x1000, 0x4000, 0x40000
_MOUNT_SETATTR, _AT_RECURSIVE = 442, 0x8000
_ALLOW, _ERRNO, _EQUALS = 0x7FFF0000, 0x50000, 4
libc = ctypes.CDLL(None, use_errno=True)


def service_settings(unit):
    """Each key's values, in order."""
    settings = defaultdict(list)
    for line in Path(unit).read_text().splitlines():
        if "=" in line and not line.startswith("#"):
            key, _, value = line.partition("=")
            settings[key].append(value)
    return dict(settings)


def check(status):
    if status:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def mount(source, target, kind=None, flags=0, options=None):
    check(libc.mount(os.fsencode(source), os.fsencode(target), kind, ctypes.c_ulong(flags), options))


def set_read_only(path, read_only):
    attributes = (ctypes.c_uint64 * 4)(read_only, not read_only, 0, 0)
    depth = _AT_RECURSIVE if read_only else 0
    check(libc.syscall(_MOUNT_SETATTR, -1, os.fsencode(path), depth, attributes, ctypes.c_size_t(32)))


def cover(directory, contents, mode=b"mode=755"):
    """Put an empty file system over `directory`, and in it `contents`: a source for each place."""
    links = {place: source.readlink() for place, source in contents.items() if source.is_symlink()}
    handles = {place: os.open(source, os.O_PATH) for place, source in contents.items() if place not in links}
    mount("tmpfs", directory, b"tmpfs", options=mode)
    for place, target in links.items():
        place.symlink_to(target)
    for place, handle in sorted(handles.items()):
        source = Path(f"/proc/self/fd/{handle}")
        if not place.exists():
            place.mkdir(parents=True) if source.is_dir() else place.touch()
        mount(source, place, flags=_BIND | _RECURSIVE)


def enter_namespace():
    user, group = os.getuid(), os.getgid()
    check(libc.unshare(_NEW_MOUNTS | (_NEW_USERS if user else 0)))
    if user:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    mount("none", "/", flags=_RECURSIVE | _PRIVATE)


def arrange_files(settings, folder):
    os.umask(0o022)
    [state], [cache] = settings["StateDirectory"], settings["CacheDirectory"]
    own = {Path("/var/lib", state): folder / "lib", Path("/var/cache", cache): folder / "cache"}
    for place, source in own.items():
        cover(place.parent, {place: source})
    for place, source in (("/etc/qc-daemon", folder / "etc"), ("/opt/qc-daemon", Path(sys.prefix).resolve())):
        parent = Path(place).parent
        cover(parent, {entry: entry for entry in parent.iterdir()} | {Path(place): source})
    # The program itself may be installed in a home or in /tmp, and must stay within reach.
    closed = {above for path in PROGRAM for above in path.parents if not above.stat().st_mode & 0o001}
    temporary = [Path("/tmp"), Path("/var/tmp")]
    for hidden in sorted({Path("/root"), Path("/home"), *temporary, *closed}):
        if hidden.exists():
            kept = {path: path for path in PROGRAM if path.is_relative_to(hidden)}
            cover(hidden, kept, b"mode=1777" if hidden in temporary else b"mode=755")
    set_read_only("/", True)
    for place in (*own, *temporary):
        set_read_only(place, False)


def allowed_calls(filters):
    listing = subprocess.run(["systemd-analyze", "syscall-filter"], capture_output=True, text=True).stdout
    sets = {}
    for block in listing.split("\n\n"):
        if words := [line.strip() for line in block.splitlines() if not line.strip().startswith("#")]:
            sets[words[0]] = words[1:]

    def expand(names):
        return {call for name in names for call in (expand(sets[name]) if name[0] == "@" else [name])}

    calls = set()
    for line in filters:
        calls = calls - expand(line[1:].split()) if line[0] == "~" else calls | expand(line.split())
    return calls


def restrict(calls, families):
    seccomp = ctypes.CDLL("libseccomp.so.2", use_errno=True)
    seccomp.seccomp_init.restype = ctypes.c_void_p

    def load(otherwise, action, rules):
        context = ctypes.c_void_p(seccomp.seccomp_init(otherwise))
        for name, first_argument in rules:
            if (number := seccomp.seccomp_syscall_resolve_name(name.encode())) >= 0:
                test = (ctypes.c_uint64 * 3)(_EQUALS << 32, first_argument or 0, 0)
                check(
                    seccomp.seccomp_rule_add_array(context, action, number, first_argument is not None, test)
                )
        check(seccomp.seccomp_load(context))

    refused = set(range(64)) - {getattr(socket, family) for family in families}
    load(_ALLOW, _ERRNO | errno.EAFNOSUPPORT, [("socket", family) for family in refused])
    load(_ERRNO | errno.EPERM, _ALLOW, [(call, None) for call in calls])


def main(unit, folder, *command):
    settings = service_settings(unit)
    calls = allowed_calls(settings["SystemCallFilter"])
    try:
        if os.getuid() == 0 and any(~path.stat().st_mode & 0o005 for path in PROGRAM):
            raise PermissionError("only root can read this checkout or its Python")
        enter_namespace()
    except OSError as error:
        print(f"cannot confine a process here: {error}", file=sys.stderr)
        sys.exit(CANNOT_ISOLATE)
    arrange_files(settings, Path(folder))
    if os.getuid() == 0:
        os.setgroups([])
        os.setgid(NOBODY)
        os.setuid(NOBODY)
    os.chdir(*settings["WorkingDirectory"])
    os.umask(int(*settings["UMask"], 8))
    restrict(calls, settings["RestrictAddressFamilies"][0].split())
    environment = {
        name: os.environ[name] for name in ("NOTIFY_SOCKET", "WATCHDOG_USEC") if name in os.environ
    }
    environment |= {"HOME": "/", "CACHE_DIRECTORY": f"/var/cache/{settings['CacheDirectory'][0]}"}
    os.execve(command[0], command, environment | dict(pair.split("=", 1) for pair in settings["Environment"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
