import pytest


@pytest.fixture
def vendor(monkeypatch):
    """Stands behind the device name "vendor.qpu": records each job, and lets a test spoil its results."""
    import pennylane as qml

    class Vendor(qml.devices.DefaultQubit):
        jobs, opened = [], []

        @staticmethod
        def spoil(results):
            return results

        def execute(self, circuits, execution_config=None):
            self.jobs.append(list(circuits))
            return self.spoil(super().execute(circuits, execution_config))

    def open_device(name, wires, **arguments):
        assert name == "vendor.qpu"
        Vendor.opened.append({"wires": wires, **arguments})
        return Vendor(wires=wires, seed=0)

    monkeypatch.setattr(qml, "device", open_device)
    return Vendor
