from qc_daemon.cli.output import print_table
from qc_daemon.cli.support import ConfigFile
from qc_daemon.display import percent


def command(config: ConfigFile) -> None:
    """Check a configuration as the daemon would at start, and show what each policy promises."""
    from qc_daemon.config import load_config

    rows = []
    for name, policy in load_config(config).products.items():
        rule = policy.rule()
        width = (
            f"{rule.modes} modes"
            if "modes" in policy.fault.model_fields_set
            else f"{rule.qubits or 'any'} qubits"
        )
        catches = "any other Clifford" if rule.distance is None else f"Dmax >= {rule.distance:g} on {width}"
        noise = "auto" if rule.noise_floor is None else percent(rule.noise_floor)
        risks = f"{rule.escape:g}", f"{rule.overkill:g}"
        rows.append((name, policy.station, rule.test, rule.vote, policy.batch.size, catches, *risks, noise))
    print(f"{config} is valid\n")
    print_table(
        ["product", "station", "test", "vote", "batch", "catches", "escape", "overkill", "noise"], rows
    )
