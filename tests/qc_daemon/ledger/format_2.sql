-- A small ledger as format 2 wrote it. Never change this file.
PRAGMA application_id = 1363364935;
PRAGMA user_version = 2;
BEGIN TRANSACTION;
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
, cost TEXT NOT NULL DEFAULT '{}', standard INTEGER);
INSERT INTO "batches" VALUES('20261220-063211-0e61570798',1,'p','simulator',1,374146956020840,1.7977483310462319851e+09,1.79774833403653693203e+09,708,17,0,3,'{"chart":{"baseline":null,"cusum":null,"excursion":false,"faults":1,"limit":null,"units":3},"common_mode":false,"control_passed":true,"error":null,"noise":{"estimate":0.0,"high":0.0,"low":0.0},"response":{"control":0.5,"high":1.0,"low":1.0,"risk":0.0},"retained":null,"shifted":false}','{"counts":[[0,1,false,37,19,"cancel"],[1,2,false,37,20,"cancel"],[2,0,false,570,0,"hash"],[2,1,false,64,34,"cancel"],[2,2,true,17,11,"cancel"]],"serials":["u0","u1","u2","junk"]}','{}',NULL);
INSERT INTO "batches" VALUES('20261220-063215-3d1fd79b4e',2,'p','simulator',1,8668266159563034,1.79774833514513564108e+09,1.79774833515203356741e+09,393,17,0,2,'{"chart":null,"common_mode":false,"control_passed":true,"error":null,"noise":{"estimate":0.0,"high":0.0,"low":0.0},"response":{"control":0.5,"high":1.0,"low":1.0,"risk":0.0},"retained":"u2","shifted":false}','{"counts":[[-2,0,false,76,38,"cancel"],[-2,-2,true,17,12,"cancel"],[-2,-2,false,317,0,"hash"]],"serials":["u1"]}','{}',NULL);
CREATE TABLE contents (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    circuit TEXT,
    extras TEXT NOT NULL            -- JSON: location, layout
);
INSERT INTO "contents" VALUES(1,X'0CCCEFED6137B4057AD349593C82E33AF29B2F3525267EF4A41F649B3CCCE12A','OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
h q[0];
cx q[0],q[1];
','{}');
INSERT INTO "contents" VALUES(2,X'2F9BC4CD945240BD23D33ABE3F61427B5FF95C8A734476C3224E62E1DB338E47','OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
h q[0];
cx q[0],q[1];
x q[1];
','{}');
INSERT INTO "contents" VALUES(3,X'4A90C43600BD1C71DD2076D98FE384436B4CAE5BD349EC5351AE60500BC6E0A6','junk','{}');
CREATE TABLE events (
    seq INTEGER PRIMARY KEY AUTOINCREMENT,
    time REAL NOT NULL,
    actor TEXT NOT NULL,
    event TEXT NOT NULL,
    product TEXT,
    details TEXT NOT NULL           -- JSON
);
INSERT INTO "events" VALUES(1,1.79774833100711464882e+09,'daemon','start',NULL,'{"digest":"2fd3ff5e0b22"}');
INSERT INTO "events" VALUES(2,1.79774833414360690111e+09,'anonymous','retest','p','{"by":null,"serials":["u1"],"units":1}');
INSERT INTO "events" VALUES(3,1.79774833517793893814e+09,'daemon','reload',NULL,'{"digest":"d1f94238691a"}');
INSERT INTO "events" VALUES(1797823666154998,1.7978236661549978256e+09,'daemon','restored',NULL,'{"last_seq":5,"next_seq":1797823666154998}');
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
INSERT INTO "lots" VALUES(1,'L1','p',1.79774833103528213504e+09,1.79774833515203356741e+09,0,2,1,0,1,0);
INSERT INTO "lots" VALUES(2,'','p',1.79774833520225811003e+09,1.79774833520225811003e+09,1,0,0,0,0,0);
CREATE TABLE places (               -- the unit that was last said to be at each place
    place TEXT NOT NULL,            -- a location, in the one spelling that its driver prefers
    product TEXT NOT NULL,
    unit INTEGER NOT NULL,
    PRIMARY KEY (place, product)
) WITHOUT ROWID;
CREATE TABLE policies (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    policy TEXT NOT NULL,           -- JSON
    reference TEXT
);
INSERT INTO "policies" VALUES(1,X'7EA31A561223030CA4A44EDE99702DFF6DD9A0871EDBF6527E2A6B5B59EEC91A','{"batch":{"max_wait":1.0,"min_size":3,"shot_budget":null,"size":4},"device":null,"diagnose":false,"driver":"simulator","fault":{"distance":0.5,"modes":2,"qubits":2,"tolerance":0.0},"form":null,"max_noise_floor":0.25,"noise_floor":0.0,"process_control":{"baseline":null,"false_alarm_units":100000,"learn_units":500,"on_excursion":"alert","window":1000},"reference":null,"risk":{"escape":1e-06,"overkill":1e-06},"station":"simulator","test":"choi","vote":"adaptive"}',NULL);
CREATE TABLE product_state (
    product TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,            -- JSON
    PRIMARY KEY (product, key)
);
INSERT INTO "product_state" VALUES('p','retained','{"circuit":"OPENQASM 2.0;\ninclude \"qelib1.inc\";\nqreg q[2];\nh q[0];\ncx q[0],q[1];\n","serial":"u2"}');
INSERT INTO "product_state" VALUES('p','line','{"chart":{"cusum":0.0,"excursion":false,"learnt_faults":1,"learnt_units":3,"window":[[3,1,708]]},"common_mode":false,"control_passed":true,"last_point":{"baseline":null,"cusum":null,"faults":1,"limit":null,"units":3},"noise":{"estimate":0.0,"high":0.0,"low":0.0},"on_hold":false,"shifted":false,"shot_yield":1.0}');
CREATE TABLE "queue" (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    unit INTEGER NOT NULL UNIQUE,
    product TEXT NOT NULL,
    queued REAL NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    lot TEXT,
    place TEXT,
    obstacle TEXT                   -- why the unit must be held and not measured
);
INSERT INTO "queue" VALUES(1,5,'p',1.79774833520225811003e+09,0,NULL,NULL,NULL);
CREATE TABLE standings (            -- how many units are in each state now
    product TEXT NOT NULL,
    state TEXT NOT NULL,            -- a verdict, 'queued' or 'withdrawn'
    cause TEXT NOT NULL,
    units INTEGER NOT NULL,
    PRIMARY KEY (product, state, cause)
) WITHOUT ROWID;
INSERT INTO "standings" VALUES('p','fail','',1);
INSERT INTO "standings" VALUES('p','invalid','',1);
INSERT INTO "standings" VALUES('p','pass','',2);
INSERT INTO "standings" VALUES('p','queued','',1);
CREATE TABLE totals (
    name TEXT NOT NULL,
    product TEXT NOT NULL,
    label TEXT NOT NULL,
    value INTEGER NOT NULL,
    PRIMARY KEY (name, product, label)
) WITHOUT ROWID;
INSERT INTO "totals" VALUES('batches','p','',2);
INSERT INTO "totals" VALUES('control_shots','p','simulator',34);
INSERT INTO "totals" VALUES('controls','p','passed',2);
INSERT INTO "totals" VALUES('events','p','retest',1);
INSERT INTO "totals" VALUES('queued','p','',1);
INSERT INTO "totals" VALUES('received','p','',5);
INSERT INTO "totals" VALUES('retests','p','fail',1);
INSERT INTO "totals" VALUES('shots','p','simulator',1101);
INSERT INTO "totals" VALUES('units','p','fail',1);
INSERT INTO "totals" VALUES('units','p','invalid',1);
INSERT INTO "totals" VALUES('units','p','pass',2);
CREATE TABLE "units" (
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
INSERT INTO "units" VALUES(1,'p','u0',1,'L1',1,NULL,1.79774833103528213504e+09,'anonymous','pass',NULL,1,1.79774833403653693203e+09,1,'pass',1);
INSERT INTO "units" VALUES(2,'p','u1',1,'L1',2,NULL,1.79774833103528213504e+09,'anonymous','fail',NULL,5,1.79774833515203356741e+09,2,'fail',2);
INSERT INTO "units" VALUES(3,'p','u2',1,'L1',1,NULL,1.79774833103528213504e+09,'anonymous','pass',NULL,3,1.79774833403653693203e+09,1,'pass',3);
INSERT INTO "units" VALUES(4,'p','junk',1,'L1',3,NULL,1.79774833103528213504e+09,'anonymous','invalid',NULL,4,1.79774833403653693203e+09,1,NULL,0);
INSERT INTO "units" VALUES(5,'p','waiting',1,NULL,1,NULL,1.79774833520225811003e+09,'anonymous',NULL,NULL,NULL,NULL,0,NULL,0);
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
, details TEXT);
INSERT INTO "verdicts" VALUES(1,1,'20261220-063211-0e61570798','pass',NULL,'Agrees with the majority.',1.79774833403653693203e+09,0,NULL,NULL);
INSERT INTO "verdicts" VALUES(2,2,'20261220-063211-0e61570798','fail',NULL,'Differs from the majority: 6 of 10 shots fired.',1.79774833403653693203e+09,0,NULL,NULL);
INSERT INTO "verdicts" VALUES(3,3,'20261220-063211-0e61570798','pass',NULL,'Agrees with the majority.',1.79774833403653693203e+09,0,NULL,NULL);
INSERT INTO "verdicts" VALUES(4,4,'20261220-063211-0e61570798','invalid',NULL,'line 1: unknown format: no OpenQASM, Stim or mesh file starts with ''junk''',1.79774833403653693203e+09,0,NULL,NULL);
INSERT INTO "verdicts" VALUES(5,2,'20261220-063215-3d1fd79b4e','fail',NULL,'Differs from the retained good unit: 38 of 76 shots fired.',1.79774833515203356741e+09,1,NULL,NULL);
CREATE INDEX batches_by_product ON batches (product, number);
CREATE INDEX verdicts_by_unit ON verdicts (unit);
CREATE INDEX verdicts_by_batch ON verdicts (batch);
CREATE INDEX units_by_lot ON units (lot);
CREATE INDEX units_by_content ON units (content);
CREATE INDEX units_by_state ON units (product, verdict, hold_cause, id, lot, serial);
CREATE INDEX units_without_lot ON units (judged) WHERE lot IS NULL AND verdict NOT IN ('hold', 'replaced');
CREATE INDEX units_padded ON units (product, trim(serial, char(9, 10, 11, 12, 13, 32, 160, 8203, 65279))) WHERE serial != trim(serial, char(9, 10, 11, 12, 13, 32, 160, 8203, 65279));
CREATE INDEX places_by_unit ON places (unit);
CREATE INDEX queue_by_product ON queue (product, position);
CREATE INDEX queue_by_lot ON queue (product, lot, position);
CREATE INDEX queue_by_place ON queue (place) WHERE place IS NOT NULL;
CREATE INDEX batches_by_standard ON batches (standard) WHERE standard IS NOT NULL;
CREATE INDEX events_by_product ON events (product, event, time);
CREATE INDEX lots_by_product ON lots (product);
CREATE INDEX lots_waiting ON lots (product, queued) WHERE queued > 0;
CREATE INDEX lots_settled ON lots (changed) WHERE queued = 0 AND hold = 0;
CREATE TRIGGER unit_added AFTER INSERT ON units BEGIN
    INSERT INTO lots (lot, product, received, changed)
    SELECT coalesce(new.lot, ''), new.product, new.received, new.received
    WHERE NOT EXISTS (SELECT 1 FROM lots WHERE lot = coalesce(new.lot, '') AND product = new.product);
    
    INSERT INTO standings
    SELECT new.product, coalesce(new.verdict, 'queued'), coalesce(new.hold_cause, ''), +1
    WHERE new.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units + 1;
    UPDATE lots SET changed = max(changed, new.received, coalesce(new.judged, 0)),
        queued = queued + (new.verdict IS NULL),
        pass = pass + (new.verdict IS 'pass'),
        fail = fail + (new.verdict IS 'fail'),
        hold = hold + (new.verdict IS 'hold'),
        invalid = invalid + (new.verdict IS 'invalid'),
        withdrawn = withdrawn + (new.verdict IS 'withdrawn')
    WHERE lot = coalesce(new.lot, '') AND product = new.product;
END;
CREATE TRIGGER unit_changed AFTER UPDATE OF verdict, hold_cause ON units WHEN new.verdict IS NOT 'replaced'
BEGIN 
    INSERT INTO standings
    SELECT old.product, coalesce(old.verdict, 'queued'), coalesce(old.hold_cause, ''), -1
    WHERE old.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units - 1;
    UPDATE lots SET changed = max(changed, old.received, coalesce(old.judged, 0)),
        queued = queued - (old.verdict IS NULL),
        pass = pass - (old.verdict IS 'pass'),
        fail = fail - (old.verdict IS 'fail'),
        hold = hold - (old.verdict IS 'hold'),
        invalid = invalid - (old.verdict IS 'invalid'),
        withdrawn = withdrawn - (old.verdict IS 'withdrawn')
    WHERE lot = coalesce(old.lot, '') AND product = old.product; 
    INSERT INTO standings
    SELECT new.product, coalesce(new.verdict, 'queued'), coalesce(new.hold_cause, ''), +1
    WHERE new.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units + 1;
    UPDATE lots SET changed = max(changed, new.received, coalesce(new.judged, 0)),
        queued = queued + (new.verdict IS NULL),
        pass = pass + (new.verdict IS 'pass'),
        fail = fail + (new.verdict IS 'fail'),
        hold = hold + (new.verdict IS 'hold'),
        invalid = invalid + (new.verdict IS 'invalid'),
        withdrawn = withdrawn + (new.verdict IS 'withdrawn')
    WHERE lot = coalesce(new.lot, '') AND product = new.product; END;
CREATE TRIGGER unit_replaced AFTER UPDATE OF verdict ON units WHEN new.verdict = 'replaced'
BEGIN 
    INSERT INTO standings
    SELECT old.product, coalesce(old.verdict, 'queued'), coalesce(old.hold_cause, ''), -1
    WHERE old.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units - 1;
    UPDATE lots SET changed = max(changed, old.received, coalesce(old.judged, 0)),
        queued = queued - (old.verdict IS NULL),
        pass = pass - (old.verdict IS 'pass'),
        fail = fail - (old.verdict IS 'fail'),
        hold = hold - (old.verdict IS 'hold'),
        invalid = invalid - (old.verdict IS 'invalid'),
        withdrawn = withdrawn - (old.verdict IS 'withdrawn')
    WHERE lot = coalesce(old.lot, '') AND product = old.product; 
    DELETE FROM lots WHERE lot = coalesce(old.lot, '') AND product = old.product
    AND queued + pass + fail + hold + invalid + withdrawn = 0; END;
CREATE TRIGGER unit_dropped AFTER DELETE ON units BEGIN 
    INSERT INTO standings
    SELECT old.product, coalesce(old.verdict, 'queued'), coalesce(old.hold_cause, ''), -1
    WHERE old.verdict IS NOT 'replaced'
    ON CONFLICT (product, state, cause) DO UPDATE SET units = units - 1;
    UPDATE lots SET changed = max(changed, old.received, coalesce(old.judged, 0)),
        queued = queued - (old.verdict IS NULL),
        pass = pass - (old.verdict IS 'pass'),
        fail = fail - (old.verdict IS 'fail'),
        hold = hold - (old.verdict IS 'hold'),
        invalid = invalid - (old.verdict IS 'invalid'),
        withdrawn = withdrawn - (old.verdict IS 'withdrawn')
    WHERE lot = coalesce(old.lot, '') AND product = old.product; 
    DELETE FROM lots WHERE lot = coalesce(old.lot, '') AND product = old.product
    AND queued + pass + fail + hold + invalid + withdrawn = 0; END;
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('units',5);
INSERT INTO "sqlite_sequence" VALUES('queue',1);
INSERT INTO "sqlite_sequence" VALUES('lots',2);
INSERT INTO "sqlite_sequence" VALUES('verdicts',1797823666154997);
INSERT INTO "sqlite_sequence" VALUES('events',1797823666154998);
COMMIT;
