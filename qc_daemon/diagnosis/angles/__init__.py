"""The locator for small circuits and meshes: it fits a model of the unit, with one change after another."""
