"""Format 2: revisions and places of units, counts by lot and state, and room for more in each record."""

_UNITS = """
CREATE TABLE revisions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product TEXT NOT NULL,
    serial TEXT NOT NULL,
    revision INTEGER NOT NULL DEFAULT 1,
    lot TEXT,
    content INTEGER NOT NULL,
    location TEXT,                  -- JSON: where a physical unit was last said to be
    received REAL NOT NULL,
    submitter TEXT NOT NULL,
    verdict TEXT,                   -- the current one, 'withdrawn' or 'replaced'; NULL while queued
    hold_cause TEXT,
    verdict_seq INTEGER,
    judged REAL,
    verdict_count INTEGER NOT NULL DEFAULT 0,
    first_result TEXT,              -- the first pass or fail, which is what the fault rate counts
    charted INTEGER NOT NULL DEFAULT 0,     -- the seq of the verdict that gave it, or 0
    UNIQUE (product, serial, revision)
);
INSERT INTO revisions
SELECT u.id, product, serial, 1, lot, content,
    (SELECT json_quote(json_extract(extras, '$.location')) FROM contents
        WHERE id = content AND circuit IS NULL),
    received, submitter, u.verdict, now.cause, verdict_seq, judged, verdict_count,
    CASE sorted.verdict WHEN 'hold' THEN 'pass' ELSE sorted.verdict END, coalesce(sorted.seq, 0)
FROM units u LEFT JOIN verdicts now ON now.seq = u.verdict_seq LEFT JOIN verdicts sorted ON sorted.seq = (
    SELECT min(seq) FROM verdicts WHERE unit = u.id AND (verdict IN ('pass', 'fail') OR cause = 'excursion'));
DROP TABLE units;
ALTER TABLE revisions RENAME TO units;
CREATE INDEX units_by_lot ON units (lot);
CREATE INDEX units_by_content ON units (content);
CREATE INDEX units_by_state ON units (product, verdict, hold_cause, id, lot, serial);
CREATE INDEX units_without_lot ON units (judged) WHERE lot IS NULL AND verdict NOT IN ('hold', 'replaced');
"""

TRIMMED_SERIAL = "trim(serial, char(9, 10, 11, 12, 13, 32, 160, 8203, 65279))"
"""SQL for a serial without the white space and marks of no width at its ends."""
_PADDED = f"CREATE INDEX units_padded ON units (product, {TRIMMED_SERIAL}) WHERE serial != {TRIMMED_SERIAL};"

_QUEUE = """
CREATE TABLE places (               -- the unit that was last said to be at each place
    place TEXT NOT NULL,            -- a location, in the one spelling that its driver prefers
    product TEXT NOT NULL,
    unit INTEGER NOT NULL,
    PRIMARY KEY (place, product)
) WITHOUT ROWID;
CREATE INDEX places_by_unit ON places (unit);
INSERT INTO places SELECT json_extract(location, '$'), product, max(id) FROM units
WHERE location IS NOT NULL GROUP BY 1, 2;
CREATE TABLE waiting (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    unit INTEGER NOT NULL UNIQUE,
    product TEXT NOT NULL,
    queued REAL NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    lot TEXT,
    place TEXT,
    obstacle TEXT                   -- why the unit must be held and not measured
);
INSERT INTO waiting
SELECT position, unit, queue.product, queued, attempts, lot, json_extract(location, '$'), NULL
FROM queue JOIN units ON units.id = unit;
DROP TABLE queue;
ALTER TABLE waiting RENAME TO queue;
CREATE INDEX queue_by_product ON queue (product, position);
CREATE INDEX queue_by_lot ON queue (product, lot, position);
CREATE INDEX queue_by_place ON queue (place) WHERE place IS NOT NULL;
"""

_RECORDS = """
-- JSON: further keys of the verdict's record.
ALTER TABLE verdicts ADD COLUMN details TEXT;
-- JSON: the parts of the cost that have no column.
ALTER TABLE batches ADD COLUMN cost TEXT NOT NULL DEFAULT '{}';
-- The content of the reference or the retained unit that the batch was compared with.
ALTER TABLE batches ADD COLUMN standard INTEGER;
CREATE INDEX batches_by_standard ON batches (standard) WHERE standard IS NOT NULL;
CREATE INDEX events_by_product ON events (product, event, time);
DELETE FROM totals WHERE name = 'held';
"""

_COUNTS = """
CREATE TABLE standings (            -- how many units are in each state now
    product TEXT NOT NULL,
    state TEXT NOT NULL,            -- a verdict, 'queued' or 'withdrawn'
    cause TEXT NOT NULL,
    units INTEGER NOT NULL,
    PRIMARY KEY (product, state, cause)
) WITHOUT ROWID;
INSERT INTO standings SELECT product, coalesce(verdict, 'queued'), coalesce(hold_cause, ''), count(*)
FROM units GROUP BY 1, 2, 3;
CREATE TABLE lots (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    lot TEXT NOT NULL,              -- empty for the units that have none
    product TEXT NOT NULL,
    received REAL NOT NULL,         -- its first unit
    changed REAL NOT NULL,          -- its latest unit or verdict
    queued INTEGER NOT NULL DEFAULT 0,
    pass INTEGER NOT NULL DEFAULT 0,
    fail INTEGER NOT NULL DEFAULT 0,
    hold INTEGER NOT NULL DEFAULT 0,
    invalid INTEGER NOT NULL DEFAULT 0,
    withdrawn INTEGER NOT NULL DEFAULT 0,
    UNIQUE (lot, product)
);
INSERT INTO lots
SELECT NULL, coalesce(lot, ''), product, min(received), max(max(received, coalesce(judged, 0))),
    sum(verdict IS NULL), sum(verdict IS 'pass'), sum(verdict IS 'fail'), sum(verdict IS 'hold'),
    sum(verdict IS 'invalid'), 0
FROM units GROUP BY 2, 3 ORDER BY min(id);
CREATE INDEX lots_by_product ON lots (product);
CREATE INDEX lots_waiting ON lots (product, queued) WHERE queued > 0;
CREATE INDEX lots_settled ON lots (changed) WHERE queued = 0 AND hold = 0;
"""

# Triggers keep the counts, so that no way of changing a unit can leave them behind.
_COUNT_IN_STANDINGS = """
    INSERT INTO standings
    SELECT {row}.product, coalesce({row}.verdict, 'queued'), coalesce({row}.hold_cause, ''), {sign}1
    WHERE {row}.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units {sign} 1;"""
_COUNT_IN_LOT = """
    UPDATE lots SET changed = max(changed, {row}.received, coalesce({row}.judged, 0)),
        queued = queued {sign} ({row}.verdict IS NULL),
        pass = pass {sign} ({row}.verdict IS 'pass'),
        fail = fail {sign} ({row}.verdict IS 'fail'),
        hold = hold {sign} ({row}.verdict IS 'hold'),
        invalid = invalid {sign} ({row}.verdict IS 'invalid'),
        withdrawn = withdrawn {sign} ({row}.verdict IS 'withdrawn')
    WHERE lot = coalesce({row}.lot, '') AND product = {row}.product;"""
_ADD_NEW = (_COUNT_IN_STANDINGS + _COUNT_IN_LOT).format(row="new", sign="+")
_REMOVE_OLD = (_COUNT_IN_STANDINGS + _COUNT_IN_LOT).format(row="old", sign="-")
_DROP_EMPTY_LOT = """
    DELETE FROM lots WHERE lot = coalesce(old.lot, '') AND product = old.product
    AND queued + pass + fail + hold + invalid + withdrawn = 0;"""
_TRIGGERS = f"""
CREATE TRIGGER unit_added AFTER INSERT ON units BEGIN
    INSERT INTO lots (lot, product, received, changed)
    SELECT coalesce(new.lot, ''), new.product, new.received, new.received
    WHERE NOT EXISTS (SELECT 1 FROM lots WHERE lot = coalesce(new.lot, '') AND product = new.product);
    {_ADD_NEW}
END;
CREATE TRIGGER unit_changed AFTER UPDATE OF verdict, hold_cause ON units WHEN new.verdict IS NOT 'replaced'
BEGIN {_REMOVE_OLD} {_ADD_NEW} END;
CREATE TRIGGER unit_replaced AFTER UPDATE OF verdict ON units WHEN new.verdict = 'replaced'
BEGIN {_REMOVE_OLD} {_DROP_EMPTY_LOT} END;
CREATE TRIGGER unit_dropped AFTER DELETE ON units BEGIN {_REMOVE_OLD} {_DROP_EMPTY_LOT} END
"""

SCRIPT = _UNITS + _PADDED + _QUEUE + _RECORDS + _COUNTS + _TRIGGERS
