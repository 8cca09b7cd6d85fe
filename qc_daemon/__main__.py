from qc_daemon.cli import main

main()
