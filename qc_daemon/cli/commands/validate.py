from qc_daemon.cli.output import print_table
from qc_daemon.cli.support import ConfigFile
from qc_daemon.display import percent


def command(config: ConfigFile) -> None:
    """Check a configuration as the daemon would at start, and show what each policy promises."""
    from qc_daemon.config import load_config
    from qc_daemon.config.values import spell_duration

    loaded, rows = load_config(config), []
    for name, policy in loaded.products.items():
        rule = policy.rule()
        width = (
            f"{rule.modes} modes"
            if "modes" in policy.fault.model_fields_set
            else f"{rule.qubits or 'any'} qubits"
        )
        catches = "any other Clifford" if rule.distance is None else f"Dmax >= {rule.distance:g} on {width}"
        noise = "auto" if rule.noise_floor is None else percent(rule.noise_floor)
        risks = f"{rule.escape:g}", f"{rule.overkill:g}"
        size, wait = policy.batch.size, spell_duration(policy.batch.max_wait)
        batch = f"{size}{' of one lot' if policy.batch.by_lot else ''}, or after {wait}"
        rows.append((name, policy.station, rule.test, rule.vote, batch, catches, *risks, noise))
    kept = (
        f"a lot is deleted {spell_duration(loaded.retention)} after its last verdict"
        if loaded.retention
        else None
    )
    print(f"{config} is valid\n\nledger: {loaded.ledger}\nretention: {kept or 'nothing is deleted'}\n")
    print_table(
        ["product", "station", "test", "vote", "batch", "catches", "escape", "overkill", "noise"], rows
    )
