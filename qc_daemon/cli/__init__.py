"""The `qc-daemon` program. Each module of `commands` is one command, named after it."""

import importlib
import pkgutil
import sys

import typer

from qc_daemon.cli import commands
from qc_daemon.errors import UsageError


def build_app(only: str | None = None) -> typer.Typer:
    """Import just the command named in `only`, if it is one, to start sooner."""
    app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
    app.callback()(_program)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [only] if only in names else names:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{name}").command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"qc-daemon {version('qc-daemon')}")
        raise typer.Exit


def _program(
    version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version."),
) -> None:
    """Quality control for a production line of quantum circuits. Start with: qc-daemon demo"""


def main() -> None:
    """Run the command line, and turn errors into exit statuses."""
    try:
        build_app(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="qc-daemon")
    except UsageError as error:
        print(f"qc-daemon: {error}", file=sys.stderr)
        sys.exit(2)
    except Exception as error:
        # Python's own status 1 would read as "some unit failed".
        import traceback

        traceback.print_exception(error)
        sys.exit(70)
