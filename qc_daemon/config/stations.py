"""A station's settings, and the driver that they build."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from hardware_drivers.registry import find_driver
from hardware_drivers.station import Station
from qc_daemon.config.values import Count, Duration, Section


class StationConfig(Section):
    driver: str = "simulator"
    device: str | None = None
    options: Annotated[dict[str, Any], BeforeValidator(lambda value: {} if value is None else value)] = Field(
        default={}
    )
    timeout: Annotated[Duration, Field(gt=0)] = 600.0
    """The longest wait for one answer from the driver."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 3
    backoff: Annotated[Duration, Field(ge=0)] = 1.0
    concurrency: Annotated[Count, Field(ge=1)] | None = None
    _directory: Path = PrivateAttr(default=Path())

    @model_validator(mode="before")
    @classmethod
    def _a_device_implies_pennylane(cls, value: Any) -> Any:
        return {"driver": "pennylane", **value} if isinstance(value, dict) and value.get("device") else value

    @model_validator(mode="after")
    def _remember_directory(self, info: ValidationInfo) -> "StationConfig":
        self._directory = (info.context or {}).get("directory", self._directory)
        return self

    def build(self) -> Station:
        driver = find_driver(self.driver)
        return driver(driver.Options.model_validate(self.options), self.device, self._directory)

    def identity(self) -> str:
        """Equal for settings that build the same station."""
        return self.model_dump_json(include={"driver", "device", "options"})

    def pause_before(self, retry: int) -> float:
        """Seconds to wait before the given retry, counted from 1."""
        return min(self.backoff * 2.0 ** min(retry - 1, 20), max(self.backoff, 60.0))
