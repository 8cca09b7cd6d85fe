"""The configuration file: one schema and one validator for `validate`, start and reload."""

from qc_daemon.config.loading import default_config, load_config
from qc_daemon.config.policy import Policy
from qc_daemon.config.problems import ConfigError
from qc_daemon.config.schema import Config, Limits, StationConfig

__all__ = ["Config", "ConfigError", "Limits", "Policy", "StationConfig", "default_config", "load_config"]
