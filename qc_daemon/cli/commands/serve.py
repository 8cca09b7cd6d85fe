from qc_daemon.cli.support import ConfigFile


def command(config: ConfigFile) -> None:
    """Run the daemon. SIGHUP reloads the configuration; SIGTERM stops it cleanly."""
    from qc_daemon.service.supervisor import Signals

    # Before the slow imports, so that an early SIGHUP does not end the process.
    signals = Signals()
    from qc_daemon.service.daemon import serve

    serve(config, signals)
