"""The daemon: its loop, its workers, and what turns a batch into verdicts."""
