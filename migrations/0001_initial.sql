-- Times are RFC 3339 in UTC with six decimals, so they sort as text.
-- A `record` is a JSON object that may gain fields; the other columns are there to be searched.

CREATE TABLE tokens (
    id TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    user TEXT NOT NULL,
    admin INTEGER NOT NULL,
    created_at TEXT NOT NULL,
    revoked_at TEXT
) STRICT;

CREATE TABLE sessions (
    hash TEXT PRIMARY KEY,
    token TEXT NOT NULL REFERENCES tokens (id),
    created_at TEXT NOT NULL
) STRICT, WITHOUT ROWID;

CREATE TABLE matrices (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    digest TEXT NOT NULL,
    shared INTEGER NOT NULL,
    record TEXT NOT NULL,
    UNIQUE (owner, digest)
) STRICT;

CREATE TABLE comparisons (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    record TEXT NOT NULL
) STRICT;
CREATE INDEX comparisons_by_owner ON comparisons (owner);

CREATE TABLE jobs (
    seq INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    owner TEXT NOT NULL,
    comparison TEXT REFERENCES comparisons (id) ON DELETE CASCADE,
    state TEXT NOT NULL,
    finished_at TEXT,
    record TEXT NOT NULL
) STRICT;
-- Every index ends in `seq`, which is the order of a listing.
CREATE INDEX jobs_by_owner ON jobs (owner);
CREATE INDEX jobs_by_state ON jobs (state);
CREATE INDEX jobs_by_owner_and_state ON jobs (owner, state);
CREATE INDEX jobs_by_comparison ON jobs (comparison) WHERE comparison IS NOT NULL;
CREATE INDEX jobs_by_end ON jobs (finished_at) WHERE finished_at IS NOT NULL;

-- A JSON list of a job's events. `start` counts the events before it.
CREATE TABLE events (
    job INTEGER NOT NULL REFERENCES jobs (seq) ON DELETE CASCADE,
    start INTEGER NOT NULL,
    batch TEXT NOT NULL,
    UNIQUE (job, start)
) STRICT;

-- A spec, a matrix or a solution. Without `data` it is the file `blobs/<key>`.
CREATE TABLE blobs (
    key TEXT PRIMARY KEY,
    owner TEXT NOT NULL,
    bytes INTEGER NOT NULL,
    data BLOB
) STRICT;

-- The job or matrix `holder` needs a blob. A blob lives as long as it is held.
CREATE TABLE holdings (
    holder TEXT NOT NULL,
    role TEXT NOT NULL,
    blob TEXT NOT NULL REFERENCES blobs (key),
    PRIMARY KEY (holder, role)
) STRICT, WITHOUT ROWID;
CREATE INDEX holdings_by_blob ON holdings (blob);

-- The files of deleted blobs, until they are removed.
CREATE TABLE trash (key TEXT PRIMARY KEY) STRICT, WITHOUT ROWID;

CREATE TABLE usage (owner TEXT PRIMARY KEY, bytes INTEGER NOT NULL) STRICT, WITHOUT ROWID;

-- `target` is the job or comparison that the key made.
CREATE TABLE idempotency_keys (
    owner TEXT NOT NULL,
    key TEXT NOT NULL,
    fingerprint TEXT NOT NULL,
    target TEXT NOT NULL UNIQUE,
    PRIMARY KEY (owner, key)
) STRICT, WITHOUT ROWID;

CREATE TRIGGER blob_added AFTER INSERT ON blobs BEGIN
    INSERT INTO usage VALUES (new.owner, new.bytes)
    ON CONFLICT (owner) DO UPDATE SET bytes = bytes + new.bytes;
END;

CREATE TRIGGER blob_deleted AFTER DELETE ON blobs BEGIN
    UPDATE usage SET bytes = bytes - old.bytes WHERE owner = old.owner;
    INSERT INTO trash SELECT old.key WHERE old.data IS NULL;
END;

CREATE TRIGGER holding_deleted AFTER DELETE ON holdings BEGIN
    DELETE FROM blobs
    WHERE key = old.blob AND NOT EXISTS (SELECT 1 FROM holdings WHERE blob = old.blob);
END;

CREATE TRIGGER job_ended AFTER UPDATE OF finished_at ON jobs WHEN new.finished_at IS NOT NULL BEGIN
    DELETE FROM holdings WHERE holder = new.id AND role NOT IN ('"spec"', '"solution"');
END;

CREATE TRIGGER job_deleted AFTER DELETE ON jobs BEGIN
    DELETE FROM holdings WHERE holder = old.id;
    DELETE FROM idempotency_keys WHERE target = old.id;
END;

CREATE TRIGGER comparison_deleted AFTER DELETE ON comparisons BEGIN
    DELETE FROM idempotency_keys WHERE target = old.id;
END;

CREATE TRIGGER matrix_deleted AFTER DELETE ON matrices BEGIN
    DELETE FROM holdings WHERE holder = old.id;
END;
