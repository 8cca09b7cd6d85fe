-- A small ledger as format 3 wrote it. Never change this file.
PRAGMA application_id = 1363364935;
PRAGMA user_version = 3;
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
, cost TEXT NOT NULL DEFAULT '{}', standard INTEGER, standard_id INTEGER);
INSERT INTO "batches" VALUES('20261224-205705-411b21c26f',1,'p','simulator',1,374146956020840,1.79814582585173368452e+09,1.79814582658671665189e+09,153,17,0,3,'{"chart":{"baseline":null,"cusum":null,"excursion":false,"faults":1,"limit":null,"units":3},"common_mode":false,"control_passed":true,"error":null,"limit":0.3598434355491019,"noise":{"estimate":0.0,"high":0.0,"low":0.0},"premise_held":true,"response":{"control":0.5,"high":1.0,"low":1.0,"risk":0.0},"retained":null,"shifted":false,"spread":{"estimate":0.0,"high":0.19802950859533486,"low":0.0},"witness":null}','{"counts":[[0,2,false,51,0,"hash"],[1,2,false,51,26,"cancel"],[0,1,false,51,27,"cancel"],[2,2,true,17,9,"cancel"]],"serials":["u0","u1","u2","junk"]}','{"cancelled_jobs":0,"circuits":0,"jobs":0,"price_millionths":0,"requests":4,"uses":306}',NULL,1);
INSERT INTO "batches" VALUES('20261224-205707-479e42b261',2,'p','simulator',1,8668266159563034,1.79814582759265565868e+09,1.79814582777602362632e+09,1694,17,0,2,'{"chart":null,"common_mode":false,"control_passed":true,"error":null,"limit":0.3598434355491019,"noise":{"estimate":0.0,"high":0.0,"low":0.0},"premise_held":true,"response":{"control":0.5,"high":1.0,"low":1.0,"risk":0.0},"retained":"u2","shifted":false,"spread":null,"witness":null}','{"counts":[[-2,0,false,107,54,"cancel"],[-2,-2,false,1587,0,"hash"],[-2,-2,true,17,12,"cancel"]],"serials":["u1"]}','{"cancelled_jobs":0,"circuits":0,"jobs":0,"price_millionths":0,"requests":3,"uses":3388}',1,1);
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
INSERT INTO "events" VALUES(1,1.79814582579122018814e+09,'daemon','start',NULL,'{"digest":"a5f8195d0a25"}');
INSERT INTO "events" VALUES(2,1.79814582658671665189e+09,'daemon','retained','p','{"batch":"20261224-205705-411b21c26f","replaced":null,"serial":"u2","standard":1}');
INSERT INTO "events" VALUES(3,1.7981458265917463303e+09,'anonymous','retest','p','{"by":null,"reason":null,"serials":["u1"],"units":1}');
INSERT INTO "events" VALUES(4,1.79814582782167768472e+09,'daemon','reload',NULL,'{"digest":"4458ecf868e6"}');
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
INSERT INTO "lots" VALUES(1,'L1','p',1.79814582584783816334e+09,1.79814582777602362632e+09,0,2,1,0,1,0);
INSERT INTO "lots" VALUES(2,'','p',1.79814582784766840931e+09,1.79814582784766840931e+09,1,0,0,0,0,0);
CREATE TABLE moves (                -- how units were sent under another lot than the one that they are in
    product TEXT NOT NULL,
    source TEXT NOT NULL,           -- empty for the units that have no lot
    target TEXT NOT NULL,
    kind TEXT NOT NULL,
    PRIMARY KEY (product, source, target, kind)
) WITHOUT ROWID
;
CREATE TABLE "places" (            -- the unit that was last said to be at each place
    equipment TEXT NOT NULL,
    place TEXT NOT NULL,
    unit INTEGER NOT NULL,
    settled INTEGER NOT NULL DEFAULT 1,     -- no chip that shared the equipment with it has been displaced
    PRIMARY KEY (equipment, place)
) WITHOUT ROWID;
CREATE TABLE policies (
    id INTEGER PRIMARY KEY,
    digest BLOB NOT NULL UNIQUE,
    policy TEXT NOT NULL,           -- JSON
    reference TEXT
);
INSERT INTO "policies" VALUES(1,X'D87FA9F9A13C7264ABC5DA0710DCE16576B620BDD75C723D64F4412D269FD9EC','{"batch":{"by_lot":false,"max_wait":1.0,"min_size":3,"shot_budget":null,"size":4},"compare":"unitary","device":null,"diagnose":false,"driver":"simulator","fault":{"distance":0.5,"good_infidelity":0.015,"infidelity":0.04,"modes":2,"qubits":2,"tolerance":0.0},"form":null,"infer_layouts":true,"max_noise_floor":0.25,"noise_floor":0.0,"process_control":{"baseline":null,"false_alarm_units":100000,"learn_units":500,"on_excursion":"alert","window":1000},"reference":null,"risk":{"escape":1e-06,"overkill":1e-06},"station":"simulator","test":"choi","vote":"adaptive"}',NULL);
CREATE TABLE product_state (
    product TEXT NOT NULL,
    key TEXT NOT NULL,
    value TEXT NOT NULL,            -- JSON
    PRIMARY KEY (product, key)
);
INSERT INTO "product_state" VALUES('p','candidate','null');
INSERT INTO "product_state" VALUES('p','standard','1');
INSERT INTO "product_state" VALUES('p','line','{"candidate":null,"chart":{"cusum":0.0,"excursion":false,"learnt_faults":1,"learnt_units":3,"window":[[3,1,153]]},"common_mode":false,"control_passed":true,"last_point":{"baseline":null,"cusum":null,"faults":1,"limit":null,"units":3},"limit":0.3598434355491019,"noise":{"estimate":0.0,"high":0.0,"low":0.0},"on_hold":false,"premise_held":true,"shifted":false,"shot_yield":1.0,"spread":{"estimate":0.0,"high":0.19802950859533486,"low":0.0}}');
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
INSERT INTO "queue" VALUES(6,5,'p',1.79814582784766840931e+09,0,NULL,NULL,NULL);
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
INSERT INTO "standards" VALUES(1,'p','majority',3,'u2','L1','OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
h q[0];
cx q[0],q[1];
','{}',NULL,NULL,'{"batch":{"by_lot":false,"max_wait":1.0,"min_size":3,"shot_budget":null,"size":4},"compare":"unitary","device":null,"diagnose":false,"driver":"simulator","fault":{"distance":0.5,"good_infidelity":0.015,"infidelity":0.04,"modes":2,"qubits":2,"tolerance":0.0},"form":null,"infer_layouts":true,"max_noise_floor":0.25,"noise_floor":0.0,"process_control":{"baseline":null,"false_alarm_units":100000,"learn_units":500,"on_excursion":"alert","window":1000},"reference":null,"risk":{"escape":1e-06,"overkill":1e-06},"station":"simulator","test":"choi","vote":"adaptive"}',NULL,1.79814582658671665189e+09,'daemon',NULL,NULL,NULL,NULL,0);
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
INSERT INTO "totals" VALUES('events','p','retained',1);
INSERT INTO "totals" VALUES('events','p','retest',1);
INSERT INTO "totals" VALUES('queued','p','',1);
INSERT INTO "totals" VALUES('received','p','',5);
INSERT INTO "totals" VALUES('requests','p','simulator',7);
INSERT INTO "totals" VALUES('retests','p','fail',1);
INSERT INTO "totals" VALUES('shots','p','simulator',1847);
INSERT INTO "totals" VALUES('units','p','fail',1);
INSERT INTO "totals" VALUES('units','p','invalid',1);
INSERT INTO "totals" VALUES('units','p','pass',2);
INSERT INTO "totals" VALUES('uses','p','simulator',3694);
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
    charted INTEGER NOT NULL DEFAULT 0, standard_id INTEGER, station TEXT, equipment TEXT, located REAL, replaces INTEGER NOT NULL DEFAULT 0,     -- the seq of the verdict that gave it, or 0
    UNIQUE (product, serial, revision)
);
INSERT INTO "units" VALUES(1,'p','u0',1,'L1',1,NULL,1.79814582584783816334e+09,'anonymous','pass',NULL,1,1.79814582658671665189e+09,1,'pass',1,1,NULL,NULL,NULL,0);
INSERT INTO "units" VALUES(2,'p','u1',1,'L1',2,NULL,1.79814582584783816334e+09,'anonymous','fail',NULL,5,1.79814582777602362632e+09,2,'fail',2,1,NULL,NULL,NULL,0);
INSERT INTO "units" VALUES(3,'p','u2',1,'L1',1,NULL,1.79814582584783816334e+09,'anonymous','pass',NULL,3,1.79814582658671665189e+09,1,'pass',3,1,NULL,NULL,NULL,0);
INSERT INTO "units" VALUES(4,'p','junk',1,'L1',3,NULL,1.79814582584783816334e+09,'anonymous','invalid',NULL,4,1.79814582658671665189e+09,1,NULL,0,1,NULL,NULL,NULL,0);
INSERT INTO "units" VALUES(5,'p','waiting',1,NULL,1,NULL,1.79814582784766840931e+09,'anonymous',NULL,NULL,NULL,NULL,0,NULL,0,NULL,NULL,NULL,NULL,0);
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
INSERT INTO "verdicts" VALUES(1,1,'20261224-205705-411b21c26f','pass',NULL,'Agrees with the majority: 27 of 102 shots fired.',1.79814582658671665189e+09,0,NULL,'{"distance": {"estimate": 0.0, "low": 0.0, "high": 0.0}, "distance_limit": 0.3598434355491019, "standard": 1, "definition": "82ba65d05206"}');
INSERT INTO "verdicts" VALUES(2,2,'20261224-205705-411b21c26f','fail',NULL,'Differs from the majority: 53 of 102 shots fired.',1.79814582658671665189e+09,0,NULL,'{"distance": {"estimate": 1.0, "low": 0.9205537046993421, "high": 1.0}, "distance_limit": 0.3598434355491019, "difference": {"summary": "Line 6 adds `x q[1];`, which u2 does not have.", "good": "u2", "overview": null, "changes": [{"line": 6, "text": "x q[1];", "good_line": null, "good_text": null}], "folded": null, "input": null, "same_outcomes": false}, "standard": 1, "definition": "82ba65d05206"}');
INSERT INTO "verdicts" VALUES(3,3,'20261224-205705-411b21c26f','pass',NULL,'Agrees with the majority: 26 of 102 shots fired.',1.79814582658671665189e+09,0,NULL,'{"distance": {"estimate": 0.0, "low": 0.0, "high": 0.0}, "distance_limit": 0.3598434355491019, "standard": 1, "definition": "82ba65d05206"}');
INSERT INTO "verdicts" VALUES(4,4,'20261224-205705-411b21c26f','invalid',NULL,'line 1: unknown format: no OpenQASM, Stim or mesh file starts with ''junk''',1.79814582658671665189e+09,0,NULL,'{"standard": 1, "definition": "82ba65d05206"}');
INSERT INTO "verdicts" VALUES(5,2,'20261224-205707-479e42b261','fail',NULL,'Differs from the retained good unit: 54 of 107 shots fired.',1.79814582777602362632e+09,1,NULL,'{"distance": {"estimate": 1.0, "low": 0.9071173486967367, "high": 1.0}, "distance_limit": 0.3598434355491019, "difference": {"summary": "Line 6 adds `x q[1];`, which u2 does not have.", "good": "u2", "overview": null, "changes": [{"line": 6, "text": "x q[1];", "good_line": null, "good_text": null}], "folded": null, "input": null, "same_outcomes": false}, "standard": 1, "definition": "82ba65d05206"}');
CREATE INDEX batches_by_product ON batches (product, number);
CREATE INDEX verdicts_by_unit ON verdicts (unit);
CREATE INDEX verdicts_by_batch ON verdicts (batch);
CREATE INDEX units_by_lot ON units (lot);
CREATE INDEX units_by_content ON units (content);
CREATE INDEX units_by_state ON units (product, verdict, hold_cause, id, lot, serial);
CREATE INDEX units_without_lot ON units (judged) WHERE lot IS NULL AND verdict NOT IN ('hold', 'replaced');
CREATE INDEX units_padded ON units (product, trim(serial, char(9, 10, 11, 12, 13, 32, 160, 8203, 65279))) WHERE serial != trim(serial, char(9, 10, 11, 12, 13, 32, 160, 8203, 65279));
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
CREATE INDEX standards_by_product ON standards (product);
CREATE INDEX units_by_standard ON units (standard_id, verdict) WHERE standard_id IS NOT NULL;
CREATE INDEX places_by_unit ON places (unit);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('units',5);
INSERT INTO "sqlite_sequence" VALUES('queue',6);
INSERT INTO "sqlite_sequence" VALUES('lots',2);
INSERT INTO "sqlite_sequence" VALUES('standards',1);
INSERT INTO "sqlite_sequence" VALUES('events',4);
INSERT INTO "sqlite_sequence" VALUES('verdicts',5);
COMMIT;
