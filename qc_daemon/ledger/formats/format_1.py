"""Format 1: units, the queue, batches, verdicts and events."""

SCRIPT = """
CREATE TABLE contents (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    circuit TEXT,
    extras TEXT NOT NULL            -- JSON: location, layout
);
CREATE TABLE units (
    id INTEGER PRIMARY KEY,
    product TEXT NOT NULL,
    serial TEXT NOT NULL,
    lot TEXT,
    content INTEGER NOT NULL,
    received REAL NOT NULL,
    submitter TEXT NOT NULL,
    verdict TEXT,                   -- the current one; NULL while the unit is queued
    verdict_seq INTEGER,
    judged REAL,
    verdict_count INTEGER NOT NULL DEFAULT 0,
    charted INTEGER NOT NULL DEFAULT 0,     -- it has entered the line's fault rate
    UNIQUE (product, serial)
);
CREATE INDEX units_by_lot ON units (lot);
CREATE INDEX units_by_content ON units (content);
CREATE INDEX units_held ON units (product) WHERE verdict = 'hold';
CREATE INDEX units_settled ON units (judged) WHERE verdict IN ('pass', 'fail', 'invalid');
CREATE TABLE queue (
    position INTEGER PRIMARY KEY,
    unit INTEGER NOT NULL UNIQUE,
    product TEXT NOT NULL,
    queued REAL NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX queue_by_product ON queue (product, position);
CREATE TABLE policies (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    policy TEXT NOT NULL,           -- JSON
    reference TEXT
);
CREATE TABLE batches (
    id TEXT NOT NULL UNIQUE,
    number INTEGER PRIMARY KEY,
    product TEXT NOT NULL,
    station TEXT NOT NULL,
    policy INTEGER NOT NULL,
    seed INTEGER NOT NULL,
    started REAL NOT NULL,
    finished REAL,                  -- NULL while it runs, and for good if the daemon was killed
    shots INTEGER NOT NULL DEFAULT 0,
    control_shots INTEGER NOT NULL DEFAULT 0,
    discarded INTEGER NOT NULL DEFAULT 0,
    pairs INTEGER NOT NULL DEFAULT 0,
    findings TEXT NOT NULL DEFAULT '{}',    -- JSON: noise floor, control, alarms, chart point
    evidence TEXT NOT NULL DEFAULT '{}'     -- JSON: serials, and counts for each pair
);
CREATE INDEX batches_by_product ON batches (product, number);
CREATE TABLE verdicts (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    unit INTEGER NOT NULL,
    batch TEXT NOT NULL,
    verdict TEXT NOT NULL CHECK (verdict IN ('pass', 'fail', 'hold', 'invalid')),
    cause TEXT,
    reason TEXT NOT NULL,
    time REAL NOT NULL,
    retest INTEGER NOT NULL,
    diagnosis TEXT                  -- JSON
);
CREATE INDEX verdicts_by_unit ON verdicts (unit);
CREATE INDEX verdicts_by_batch ON verdicts (batch);
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL NOT NULL,
    actor TEXT NOT NULL,
    event TEXT NOT NULL,
    product TEXT,
    details TEXT NOT NULL           -- JSON
);
CREATE TABLE product_state (
    product TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,            -- JSON
    PRIMARY KEY (product, key)
);
CREATE TABLE totals (
    name TEXT NOT NULL,
    product TEXT NOT NULL,
    label TEXT NOT NULL,
    value INTEGER NOT NULL,
    PRIMARY KEY (name, product, label)
) WITHOUT ROWID;
"""
