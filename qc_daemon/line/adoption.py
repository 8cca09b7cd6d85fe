"""What a new configuration changes in the ledger, at a start or a reload."""

from qc_daemon.config import Config
from qc_daemon.ledger import places, recent, standards, state
from qc_daemon.ledger.database import Ledger
from qc_daemon.line import placing, succession


def adopt(ledger: Ledger, config: Config, now: float) -> None:
    """Doing it twice changes nothing."""
    with ledger.transaction():
        for product in state.take_all(ledger, "unplaced"):
            if product in config.products:
                _complete_older_records(ledger, config, product)
        places.keep_only(ledger, {placing.equipment(settings) for settings in config.stations.values()})
        placing.respell_queued_places(ledger, config)
        for product in config.products:
            succession.follow_reference(ledger, config, product, now)


def _complete_older_records(ledger: Ledger, config: Config, product: str) -> None:
    """Formats 1 and 2 kept no equipment. It is the present one, unless the last batch ran elsewhere."""
    policy, equipment = config.products[product], placing.equipment_of(config, product)
    has_stayed = recent.last_station(ledger, product) in (None, policy.station)
    if has_stayed:
        places.assign_equipment(ledger, product, policy.station, equipment)
    standards.complete(ledger, product, equipment if has_stayed else None, policy.as_evidence())
