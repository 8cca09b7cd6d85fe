"""Format 3: what a pass rests on. Standards are records, and a location belongs to its equipment."""

_STANDARDS = """
CREATE TABLE standards (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    product TEXT NOT NULL,
    origin TEXT NOT NULL,           -- 'reference', 'majority', 'operator' or 'heir'
    unit INTEGER,                   -- the unit that it is or copies, which retention may since have dropped
    serial TEXT,
    lot TEXT,
    circuit TEXT,
    extras TEXT NOT NULL,           -- JSON: location, layout
    station TEXT,
    equipment TEXT,                 -- only if it has a location
    policy TEXT,                    -- JSON: the policy under which it qualified
    predecessor INTEGER,
    created REAL NOT NULL,
    actor TEXT NOT NULL DEFAULT 'daemon',
    person TEXT,
    reason TEXT,
    ended TEXT,                     -- 'revoked' or 'lost'
    ended_why TEXT,
    acknowledged INTEGER NOT NULL DEFAULT 0     -- an operator lets its passes stand, although it is revoked
);
CREATE INDEX standards_by_product ON standards (product);
ALTER TABLE batches ADD COLUMN standard_id INTEGER;
-- That of the batch which gave the current verdict.
ALTER TABLE units ADD COLUMN standard_id INTEGER;
"""

# Earlier formats kept the present retained unit, and in each batch what it was compared with.
_EARLIER_STANDARDS = """
CREATE TEMP TABLE used AS
SELECT b.number, b.product, b.policy, b.started, json_extract(findings, '$.retained') AS serial,
    coalesce(b.standard, (SELECT content FROM units u WHERE u.product = b.product
        AND u.serial = json_extract(findings, '$.retained') AND u.received <= b.started)) AS content
FROM batches b;
CREATE TEMP TABLE kinds AS
SELECT product, k.policy, serial, content, started, coalesce(p.reference, c.circuit) AS circuit,
    CASE WHEN serial IS NOT NULL THEN c.extras WHEN p.reference IS NOT NULL THEN '{}'
        ELSE json_object('location', json_extract(p.policy, '$.reference.location')) END AS extras
FROM (SELECT product, policy, serial, content, min(started) AS started FROM used GROUP BY 1, 2, 3, 4) k
JOIN policies p ON p.id = k.policy LEFT JOIN contents c ON c.id = content
WHERE serial IS NOT NULL AND c.id IS NOT NULL OR json_extract(p.policy, '$.reference') IS NOT NULL;
CREATE TEMP TABLE retained AS
SELECT product, json_extract(value, '$.serial') AS serial, json_extract(value, '$.circuit') AS circuit,
    json_remove(value, '$.serial', '$.circuit') AS extras
FROM product_state WHERE key = 'retained' AND value != 'null';
INSERT INTO standards (product, origin, serial, circuit, extras, created)
SELECT product, CASE WHEN serial IS NULL THEN 'reference' ELSE 'majority' END, serial, circuit, extras,
    min(started)
FROM (SELECT product, serial, circuit, extras, started FROM kinds UNION ALL
    SELECT *, coalesce((SELECT max(finished) FROM batches WHERE product = r.product),
        CAST(strftime('%s') AS REAL)) FROM retained r)
GROUP BY product, serial, circuit, extras ORDER BY min(started);
UPDATE standards SET
    (unit, lot) = (SELECT id, lot FROM units u WHERE u.product = standards.product
        AND u.serial = standards.serial AND u.received <= standards.created ORDER BY id DESC),
    predecessor = (SELECT max(id) FROM standards s WHERE s.product = standards.product AND id < standards.id);
CREATE TEMP TABLE numbered AS
SELECT k.product, k.policy, k.serial, content, s.id FROM kinds k JOIN standards s
ON s.product = k.product AND s.serial IS k.serial AND s.circuit IS k.circuit AND s.extras = k.extras;
CREATE TEMP TABLE rests (number INTEGER PRIMARY KEY, standard INTEGER);
INSERT OR IGNORE INTO rests SELECT number, n.id FROM used u JOIN numbered n
ON n.product = u.product AND n.policy = u.policy AND n.serial IS u.serial AND n.content IS u.content;
-- The batch whose majority gave the standard.
INSERT OR IGNORE INTO rests SELECT number, s.id FROM standards s
CROSS JOIN verdicts v ON v.unit = s.unit CROSS JOIN batches b ON b.id = v.batch
WHERE v.verdict = 'pass' OR v.cause = 'excursion';
UPDATE batches SET standard_id = (SELECT standard FROM rests WHERE number = batches.number)
WHERE number IN (SELECT number FROM rests);
-- It qualified in its first batch, or else under the policy of the last one before it was accepted.
UPDATE standards SET (station, policy) = (
    SELECT station, p.policy FROM batches b JOIN policies p ON p.id = b.policy WHERE number = coalesce(
        (SELECT min(number) FROM rests WHERE standard = standards.id),
        (SELECT max(number) FROM batches WHERE product = standards.product)));
CREATE TEMP TABLE accepted AS SELECT s.id, e.time, e.actor, details FROM standards s JOIN events e
ON e.product = s.product AND event = 'rebaseline' AND json_extract(details, '$.retained') = s.serial;
UPDATE standards SET (origin, created, actor, person, reason) = (
    SELECT 'operator', time, actor, json_extract(details, '$.by'), json_extract(details, '$.reason')
    FROM accepted WHERE id = standards.id ORDER BY time DESC)
WHERE id IN (SELECT id FROM accepted);
UPDATE standards SET (ended, ended_why) = (
    SELECT 'revoked', v.reason FROM units u JOIN verdicts v ON v.seq = u.verdict_seq
    WHERE u.id = standards.unit AND v.cause IN ('recall', 'withdrawn'));
UPDATE units SET standard_id = (
    SELECT b.standard_id FROM verdicts v JOIN batches b ON b.id = v.batch WHERE v.seq = units.verdict_seq)
WHERE verdict_seq IS NOT NULL AND product IN (SELECT product FROM standards);
CREATE INDEX units_by_standard ON units (standard_id, verdict) WHERE standard_id IS NOT NULL;
INSERT INTO product_state SELECT r.product, 'standard', s.id FROM retained r JOIN standards s
ON s.product = r.product AND s.serial = r.serial AND s.circuit IS r.circuit AND s.extras = r.extras;
DELETE FROM product_state WHERE key = 'retained';
DROP TABLE temp.used;
DROP TABLE temp.kinds;
DROP TABLE temp.retained;
DROP TABLE temp.numbered;
DROP TABLE temp.rests;
DROP TABLE temp.accepted;
"""

_PLACES = """
-- Where `location` is, and when that was stated. The equipment is a digest of the station's settings.
ALTER TABLE units ADD COLUMN station TEXT;
ALTER TABLE units ADD COLUMN equipment TEXT;
ALTER TABLE units ADD COLUMN located REAL;
-- It was sent with `replace`, even if there was nothing to replace.
ALTER TABLE units ADD COLUMN replaces INTEGER NOT NULL DEFAULT 0;
CREATE TABLE occupants (            -- the unit that was last said to be at each place
    equipment TEXT NOT NULL,
    place TEXT NOT NULL,
    unit INTEGER NOT NULL,
    settled INTEGER NOT NULL DEFAULT 1,     -- no chip that shared the equipment with it has been displaced
    PRIMARY KEY (equipment, place)
) WITHOUT ROWID;
-- Only the configuration knows the equipment. The first start puts it in the place of the product's name.
INSERT INTO occupants SELECT product, place, unit, 0 FROM places;
INSERT INTO product_state SELECT product, 'unplaced', 'true' FROM units WHERE location IS NOT NULL
UNION SELECT product, 'unplaced', 'true' FROM standards;
DROP TABLE places;
ALTER TABLE occupants RENAME TO places;
CREATE INDEX places_by_unit ON places (unit);
"""

_MOVES = """
CREATE TABLE moves (                -- how units were sent under another lot than the one that they are in
    product TEXT NOT NULL,
    source TEXT NOT NULL,           -- empty for the units that have no lot
    target TEXT NOT NULL,
    kind TEXT NOT NULL,
    PRIMARY KEY (product, source, target, kind)
) WITHOUT ROWID
"""

SCRIPT = _STANDARDS + _EARLIER_STANDARDS + _PLACES + _MOVES
