"""The connection to a device, with a module for each plugin that needs mending."""
