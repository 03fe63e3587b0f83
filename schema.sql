-- The edrarchive database, format 5. Any SQLite from 3.37 on reads it, with no extension.
--
-- The comments are data too. The docs, the web view and the exports take each description from
-- the end of its line, and each unit from the [brackets] in it.
--
-- Times are UTC text, as in 2013-03-01T22:30:00Z. A *_minute column counts minutes from 1970.
-- An interval includes its start and excludes its end. A missing value is NULL.

-- Files ------------------------------------------------------------------------------------------

CREATE TABLE files ( -- A path that was read
    id INTEGER PRIMARY KEY, -- The file's number in this database
    path TEXT NOT NULL UNIQUE, -- Absolute path
    status TEXT NOT NULL DEFAULT 'failed', -- ok, duplicate, damaged, outdated, failed or missing
    size INTEGER NOT NULL DEFAULT 0, -- [bytes] Size on disk
    sha256 TEXT, -- Hash of the decompressed bytes that the stored records came from
    record_count INTEGER NOT NULL DEFAULT 0, -- Records stored for this content
    error_count INTEGER NOT NULL DEFAULT 0, -- Errors listed in problems
    warning_count INTEGER NOT NULL DEFAULT 0, -- Warnings listed in problems
    duplicate_of INTEGER REFERENCES files (id), -- The file of equal content that holds the records
    index_only INTEGER NOT NULL DEFAULT 0, -- 1 if samples, potentials, CkL and sweeps were left out
    missing INTEGER NOT NULL DEFAULT 0, -- 1 if the path was gone when last looked for
    outdated INTEGER NOT NULL DEFAULT 0, -- 1 if the file came back damaged and earlier records stay
    suspect INTEGER NOT NULL DEFAULT 0, -- 1 if the records came from compressed data that is corrupt
    ingested_at TEXT, -- When the content was stored
    mtime_ns INTEGER, -- [ns] Modification time when read; NULL makes the next ingest read it again
    ctime_ns INTEGER, -- [ns] Status change time when read; NULL does the same, and 0 makes it hash the file
    inode INTEGER -- File system number, which tells where to look first for a moved file
) STRICT;
CREATE INDEX files_by_sha256 ON files (sha256);
CREATE INDEX files_by_inode ON files (inode);
CREATE INDEX files_by_duplicate_of ON files (duplicate_of) WHERE duplicate_of IS NOT NULL;
CREATE INDEX files_lost ON files (id) WHERE missing OR outdated;
CREATE INDEX files_with_errors ON files (id) WHERE error_count;

CREATE TABLE named_files ( -- A file that was named with the prefer command
    file_id INTEGER PRIMARY KEY REFERENCES files (id) -- The file
) STRICT;

CREATE TABLE preferred_files ( -- A file that wins its overlaps, since it or a duplicate was named
    file_id INTEGER PRIMARY KEY REFERENCES files (id) -- The file
) STRICT;

CREATE TABLE file_hashes ( -- Bytes on disk that are known to unpack to a stored content
    sha256 TEXT NOT NULL, -- The content, as in files.sha256
    file_hash TEXT NOT NULL, -- XXH3-128 of the file as it lies on disk
    PRIMARY KEY (sha256, file_hash)
) STRICT, WITHOUT ROWID;

CREATE TABLE damaged_texts ( -- A stored content that no file has given without an error
    sha256 TEXT PRIMARY KEY -- The content, as in files.sha256
) STRICT, WITHOUT ROWID;

CREATE TABLE last_reads ( -- What a file with errors held when it was last read
    file_id INTEGER PRIMARY KEY REFERENCES files (id), -- The file
    file_hash TEXT NOT NULL -- XXH3-128 of the file as it lay on disk
) STRICT;

CREATE TABLE acknowledgements ( -- A fault of a file that the keeper knows of, and that fails no check
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    fault TEXT NOT NULL, -- errors, or absence
    time TEXT NOT NULL, -- When it was acknowledged, UTC
    PRIMARY KEY (file_id, fault)
) STRICT, WITHOUT ROWID;

CREATE TABLE history ( -- Something that added, forgot or overrode records, for one satellite
    id INTEGER PRIMARY KEY, -- The event's number in this database
    time TEXT NOT NULL, -- When it happened, UTC
    action TEXT NOT NULL, -- added, replaced, removed, pruned, restored, relocated, preferred, cleared, upgraded or storage
    path TEXT, -- The file or folder concerned
    satellite INTEGER, -- DMSP flight number
    start TEXT, -- Start of the earliest record concerned, UTC
    "end" TEXT, -- End of the latest record concerned, UTC
    minutes INTEGER NOT NULL, -- [min] How many minutes those records held
    message TEXT NOT NULL, -- What became of them, the measurements that lost minutes, and any rescue file
    gained INTEGER, -- [min] Minutes that had no preferred record, and now have one; NULL before format 5
    altered INTEGER, -- [min] Minutes whose preferred record now has other values; NULL before format 5
    lost INTEGER -- [min] Minutes that had a preferred record, and now have none; NULL before format 5
) STRICT;

CREATE TABLE skipped_files ( -- A file of another kind, remembered so that it is not read again
    path TEXT PRIMARY KEY, -- Absolute path
    size INTEGER NOT NULL, -- [bytes] Size on disk
    mtime_ns INTEGER NOT NULL, -- [ns] Modification time when read
    ctime_ns INTEGER NOT NULL, -- [ns] Status change time when read
    reason TEXT NOT NULL -- What the file is
) STRICT, WITHOUT ROWID;

CREATE TABLE problems ( -- An error or a warning about a file
    id INTEGER PRIMARY KEY, -- The problem's number in this database
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    line INTEGER NOT NULL, -- Line of the decompressed text; 1 if it concerns the whole file
    severity TEXT NOT NULL, -- error or warning
    code TEXT NOT NULL, -- The kind of problem, a stable name
    message TEXT NOT NULL -- The cause, and what became of the data
) STRICT;
CREATE INDEX problems_by_file ON problems (file_id);

CREATE TABLE software_versions ( -- A version and release of APGA, the program that writes EDR files
    id INTEGER PRIMARY KEY, -- The version's number in this database
    version TEXT, -- Version, such as 3.15
    release TEXT, -- Release text
    sort_key TEXT NOT NULL, -- Orders versions from oldest to newest
    UNIQUE (version, release)
) STRICT;

CREATE TABLE banners ( -- A version and health string in a file
    id INTEGER PRIMARY KEY, -- The banner's number in this database
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    text TEXT NOT NULL, -- The whole string, as it follows the header
    software_version_id INTEGER REFERENCES software_versions (id), -- Its version and release
    health INTEGER -- Health status number; its meaning is not published
) STRICT;
CREATE INDEX banners_by_file ON banners (file_id);

-- Records and their data -------------------------------------------------------------------------

CREATE TABLE records ( -- One minute of one satellite in one file
    id INTEGER PRIMARY KEY, -- The record's number in this database; it changes if its file does
    satellite INTEGER NOT NULL, -- DMSP flight number: 16 for F16
    time TEXT NOT NULL, -- Start of the record's minute, UTC
    preferred INTEGER NOT NULL, -- 1 for the one record that stands for this satellite and minute
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    line INTEGER NOT NULL, -- Line of the record's header in the decompressed text
    banner_id INTEGER REFERENCES banners (id), -- The last banner at or before the record
    record_number INTEGER, -- Number of the record in APGA's binary file
    edr_number INTEGER, -- Number of the EDR within that binary record, 1 to 3
    potential_source INTEGER, -- What set the satellite potential (potential_sources)
    density_source INTEGER, -- Sensor that gave the primary density (density_sources)
    ckl_source INTEGER, -- Data used for the CkL analyses (ckl_sources)
    ep_source INTEGER, -- Where the electron probe sweeps were analysed (analysis_sources)
    rpa_source INTEGER, -- Where the RPA sweeps were analysed (analysis_sources)
    layout INTEGER NOT NULL, -- Shape of the electron probe block in the text (layouts)
    measurements INTEGER NOT NULL, -- The measurements held: bit n stands for measurements.id n
    value_count INTEGER NOT NULL, -- How many of the record's values are present
    digest INTEGER NOT NULL -- Hash of the record's values, equal for records that agree
) STRICT;
CREATE INDEX records_by_time ON records (satellite, time);
CREATE INDEX records_by_file ON records (file_id);

CREATE TABLE stray_records ( -- A record whose satellite or time is wrong by its neighbours, and is never preferred
    record_id INTEGER PRIMARY KEY REFERENCES records (id) -- The record
) STRICT;

CREATE TABLE text_runs ( -- Where records of one length lie, one after another, in their file's text
    record_id INTEGER PRIMARY KEY REFERENCES records (id), -- The first of them
    record_count INTEGER NOT NULL, -- Records
    start INTEGER NOT NULL, -- [bytes] Offset of the first one's header in the decoded text
    length INTEGER NOT NULL, -- [bytes] Length of each
    form INTEGER NOT NULL -- 1 for the regular layout, 0 for any other, 2 for the last record of a file
) STRICT;

CREATE TABLE ephemeris ( -- The satellite's position, every 20 seconds
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    second INTEGER NOT NULL, -- [s] Second of the minute: 0, 20 or 40
    latitude REAL, -- [degrees_north] Geographic latitude
    longitude REAL, -- [degrees_east] Geographic longitude
    apex_latitude REAL, -- [degrees] Magnetic apex latitude
    apex_longitude REAL, -- [degrees] Magnetic apex longitude
    apex_local_time REAL, -- [h] Magnetic apex local time
    altitude REAL, -- [km] Altitude
    PRIMARY KEY (record_id, second)
) STRICT, WITHOUT ROWID;

CREATE TABLE samples ( -- Plasma density and ion drifts, every second
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    second INTEGER NOT NULL, -- [s] Second of the minute, 0 to 59
    density REAL, -- [cm-3] Primary plasma density
    horizontal_drift REAL, -- [m s-1] Horizontal ion drift, taken as positive to the left of the direction of flight
    vertical_drift REAL, -- [m s-1] Vertical ion drift, taken as positive upward
    dm_density REAL, -- [cm-3] Ion density from the drift meter
    ep_density REAL, -- [cm-3] Electron density from the electron probe, in modes C, D and DS
    PRIMARY KEY (record_id, second)
) STRICT, WITHOUT ROWID;

CREATE TABLE potentials ( -- The satellite's potential, every 4 seconds
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    second INTEGER NOT NULL, -- [s] Second of the minute: 0, 4, ... 56
    potential REAL, -- [V] Satellite potential, Vbias plus VIP
    PRIMARY KEY (record_id, second)
) STRICT, WITHOUT ROWID;

CREATE TABLE ckl ( -- An analysis of density irregularities, every 10 seconds
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    second INTEGER NOT NULL, -- [s] Second of the minute at the analysis's centre: 5, 15, ... 55
    rms REAL, -- [percent] RMS density fluctuation over density
    t1 REAL, -- Spectral strength T1
    p1 REAL, -- Spectral slope p1
    ckl REAL, -- Height-integrated irregularity strength CkL
    qualifier INTEGER, -- How the analysis went (ckl_qualifiers)
    pds_01 REAL, -- Decimated power density spectrum, value 1 of 15
    pds_02 REAL, -- Decimated power density spectrum, value 2 of 15
    pds_03 REAL, -- Decimated power density spectrum, value 3 of 15
    pds_04 REAL, -- Decimated power density spectrum, value 4 of 15
    pds_05 REAL, -- Decimated power density spectrum, value 5 of 15
    pds_06 REAL, -- Decimated power density spectrum, value 6 of 15
    pds_07 REAL, -- Decimated power density spectrum, value 7 of 15
    pds_08 REAL, -- Decimated power density spectrum, value 8 of 15
    pds_09 REAL, -- Decimated power density spectrum, value 9 of 15
    pds_10 REAL, -- Decimated power density spectrum, value 10 of 15
    pds_11 REAL, -- Decimated power density spectrum, value 11 of 15
    pds_12 REAL, -- Decimated power density spectrum, value 12 of 15
    pds_13 REAL, -- Decimated power density spectrum, value 13 of 15
    pds_14 REAL, -- Decimated power density spectrum, value 14 of 15
    pds_15 REAL, -- Decimated power density spectrum, value 15 of 15
    PRIMARY KEY (record_id, second)
) STRICT, WITHOUT ROWID;

CREATE TABLE ep_sweeps ( -- An analysed sweep of the electron probe (EP)
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    sweep INTEGER NOT NULL, -- The sweep's line in its block, 1 to 15
    ut_seconds INTEGER, -- [s] Centre of the sweep as the file gives it, from midnight UTC
    electron_density REAL, -- [cm-3] Electron density
    electron_temperature REAL, -- [K] Electron temperature
    potential REAL, -- [V] Satellite potential
    qualifier INTEGER, -- Flags word of the on-board analysis; 0 if it was done on the ground
    photoelectron_surrogate REAL, -- Photo-electron surrogate; older files have none
    PRIMARY KEY (record_id, sweep)
) STRICT, WITHOUT ROWID;

CREATE TABLE rpa_sweeps ( -- An analysed sweep of the retarding potential analyser (RPA)
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    sweep INTEGER NOT NULL, -- The sweep's line in its block, 1 to 15
    ut_seconds INTEGER, -- [s] Centre of the sweep as the file gives it, from midnight UTC
    oxygen_density REAL, -- [cm-3] O+ density
    light_ion_density REAL, -- [cm-3] H+ plus He+ density
    light_ion_flag INTEGER, -- Which light ion (light_ion_flags); from 3 on, 3 + 10000 x H+ fraction
    ion_temperature REAL, -- [K] Ion temperature
    ram_drift REAL, -- [m s-1] Ram ion drift, taken as positive along the direction of flight
    qualifier INTEGER, -- Whether the analysis succeeded (rpa_qualifiers)
    total_density REAL, -- [cm-3] Total ion density
    PRIMARY KEY (record_id, sweep)
) STRICT, WITHOUT ROWID;

CREATE TABLE engineering ( -- The instrument's state, once a minute
    record_id INTEGER PRIMARY KEY REFERENCES records (id), -- The record
    adc_temperature REAL, -- [degC] ADC temperature
    sep_temperature REAL, -- SEP temperature; the format gives no unit
    sensor_voltage REAL, -- [V] DM offset on SSIES-2, RPA plasma plate potential on SSIES-3
    dm_mode INTEGER, -- Drift meter mode, by instrument generation (dm_modes)
    ep_mode INTEGER, -- Electron probe mode (ep_modes)
    vip REAL, -- [V] VIP at the start of the minute
    unused REAL, -- The engineering line's unused first word
    filler_1 REAL, -- Filler word 1 of 7
    filler_2 REAL, -- Filler word 2 of 7
    filler_3 REAL, -- Filler word 3 of 7
    filler_4 REAL, -- Filler word 4 of 7
    filler_5 REAL, -- Filler word 5 of 7
    filler_6 REAL, -- Filler word 6 of 7
    filler_7 REAL -- Filler word 7 of 7
) STRICT;

CREATE TABLE negative_zeros ( -- A zero written with a minus sign, which SQLite drops and .EDR export restores
    record_id INTEGER NOT NULL REFERENCES records (id), -- The record
    slot INTEGER NOT NULL, -- Which of the record's values
    PRIMARY KEY (record_id, slot)
) STRICT, WITHOUT ROWID;

-- The summary: written in the same transaction as the records, so that no report scans them ------

CREATE TABLE archive ( -- The archive as a whole, in one row
    changed_at TEXT, -- When a file was last stored, moved, found missing or forgotten
    change_count INTEGER NOT NULL DEFAULT 0 -- Raised with each change
) STRICT;
INSERT INTO archive (changed_at) VALUES (NULL);

CREATE TABLE settings ( -- Something that the keeper has set for the whole archive
    name TEXT PRIMARY KEY, -- storage
    value TEXT NOT NULL -- For storage: index-only, or full, which holds without a row too
) STRICT, WITHOUT ROWID;

CREATE TABLE changes ( -- A change that the archive has had. A backup that ends in one is an earlier state of it
    id INTEGER PRIMARY KEY, -- The change's number in this database
    token INTEGER NOT NULL -- A random number, which no other change of any archive has
) STRICT;

-- A writer of format 1 or 2 checks the format only when it starts. It sets changed_at alone.
CREATE TRIGGER refuse_older_writers BEFORE UPDATE OF changed_at ON archive
WHEN NEW.change_count = OLD.change_count BEGIN
    SELECT RAISE(ABORT, 'a newer edrarchive has upgraded it, so stop this one and start the newer one');
END;

CREATE TABLE extents ( -- A satellite's time from its first record to the end of its last
    satellite INTEGER PRIMARY KEY, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    end_minute INTEGER NOT NULL -- [min] End, from 1970
) STRICT;

CREATE TABLE file_spans ( -- The time that a file's records span, for each satellite and banner
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    banner_id INTEGER REFERENCES banners (id), -- The banner
    satellite INTEGER NOT NULL, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start of the earliest record, from 1970
    end_minute INTEGER NOT NULL, -- [min] End of the latest record, from 1970
    record_count INTEGER NOT NULL -- Records; a stray one is counted with its neighbour, and does not widen the span
) STRICT;
CREATE INDEX file_spans_by_file ON file_spans (file_id);

CREATE TABLE damaged_spans ( -- A hole in a file, with an error between the sound records on either side
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    satellite INTEGER NOT NULL, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    end_minute INTEGER NOT NULL, -- [min] End, from 1970
    PRIMARY KEY (file_id, satellite, start_minute)
) STRICT, WITHOUT ROWID;

CREATE TABLE blamed_spans ( -- Minutes that a failed file should have held, or that lie beyond where a file breaks off
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    satellite INTEGER NOT NULL, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    end_minute INTEGER NOT NULL -- [min] End, from 1970
) STRICT;
CREATE INDEX blamed_spans_by_file ON blamed_spans (file_id);

-- The key's columns come first, or the integrity check of SQLite 3.40 reports false NULLs.
CREATE TABLE coverage_runs ( -- A longest run of minutes of one kind
    satellite INTEGER NOT NULL, -- DMSP flight number
    kind TEXT NOT NULL, -- A measurement; or file (within a file's span); or dropout or damaged (with no record, for that cause)
    end_minute INTEGER NOT NULL, -- [min] End, from 1970
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    PRIMARY KEY (satellite, kind, end_minute)
) STRICT, WITHOUT ROWID;

CREATE TABLE gap_runs ( -- A gap within the satellite's extent, for all the measurements that have just this gap
    satellite INTEGER NOT NULL, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    minutes INTEGER NOT NULL, -- [min] Length
    measurements INTEGER NOT NULL, -- What is lacking: bit n stands for measurements.id n
    cause TEXT NOT NULL, -- Those that apply of no_file, dropout, damaged and fill, joined by +
    PRIMARY KEY (satellite, start_minute, minutes)
) STRICT, WITHOUT ROWID;
CREATE INDEX gap_runs_by_length ON gap_runs (minutes DESC, start_minute);

CREATE TABLE minute_summaries ( -- Bounds on the place and values of a file's records, for at most a day
    file_id INTEGER NOT NULL REFERENCES files (id), -- The file
    satellite INTEGER NOT NULL, -- DMSP flight number
    start_minute INTEGER NOT NULL, -- [min] Start, from 1970
    end_minute INTEGER NOT NULL, -- [min] End, from 1970
    places BLOB, -- Packed bounds on each minute's positions; NULL until they are worked out
    extremes BLOB -- Packed least and greatest values of each minute; NULL until they are worked out
) STRICT;
CREATE INDEX minute_summaries_by_time ON minute_summaries (satellite, start_minute);
CREATE INDEX minute_summaries_by_file ON minute_summaries (file_id);
CREATE INDEX minute_summaries_to_do ON minute_summaries (file_id) WHERE extremes IS NULL;

-- Meanings of codes. These are not foreign keys, because a file may hold a code that is not listed.

CREATE TABLE measurements ( -- What coverage and gaps can be asked about
    id INTEGER PRIMARY KEY, -- Its bit in records.measurements
    name TEXT NOT NULL, -- Its name in commands
    meaning TEXT NOT NULL -- What a minute's preferred record must hold to be covered
) STRICT;
INSERT INTO measurements VALUES
    (0, 'record', 'A record exists'),
    (1, 'ephemeris', 'A position'),
    (2, 'potential', 'A satellite potential'),
    (3, 'density', 'A primary plasma density'),
    (4, 'horizontal_drift', 'A horizontal ion drift'),
    (5, 'vertical_drift', 'A vertical ion drift'),
    (6, 'dm_density', 'A drift meter ion density'),
    (7, 'ckl', 'A CkL value'),
    (8, 'ep', 'An electron density or temperature'),
    (9, 'rpa', 'An RPA sweep with qualifier 1');

CREATE TABLE satellites ( -- A satellite that may carry SSIES
    satellite INTEGER PRIMARY KEY, -- DMSP flight number
    generation INTEGER NOT NULL REFERENCES instruments (generation) -- Its instrument
) STRICT;
INSERT INTO satellites VALUES
    (8, 1), (9, 1), (10, 1), (11, 2), (12, 2), (13, 2), (14, 2), (15, 2),
    (16, 3), (17, 3), (18, 3), (19, 3), (20, 3);

CREATE TABLE instruments ( -- A generation of SSIES
    generation INTEGER PRIMARY KEY, -- 1, 2 or 3
    name TEXT NOT NULL, -- The instrument's name
    sensor_voltage TEXT -- What engineering.sensor_voltage is; not published for the first SSIES
) STRICT;
INSERT INTO instruments VALUES
    (1, 'SSIES', NULL), (2, 'SSIES-2', 'DM offset voltage'),
    (3, 'SSIES-3', 'RPA plasma plate potential');

CREATE TABLE dm_modes ( -- Meanings of engineering.dm_mode
    generation INTEGER NOT NULL REFERENCES instruments (generation), -- The instrument
    code INTEGER NOT NULL, -- The code in the file
    meaning TEXT NOT NULL, -- What it stands for
    PRIMARY KEY (generation, code)
) STRICT, WITHOUT ROWID;
INSERT INTO dm_modes VALUES
    (2, -1, 'undefined'), (2, 0, 'normal'), (2, 1, 'H+'), (2, 2, 'H+'), (2, 3, 'H+'), (2, 4, 'H+'),
    (2, 5, 'H+'), (2, 6, 'H+'), (2, 7, 'H+'), (2, 8, 'H+'), (2, 9, 'FIBA'),
    (3, 0, 'slow'), (3, 1, 'normal');

CREATE TABLE ep_modes ( -- Meanings of engineering.ep_mode
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO ep_modes VALUES
    (0, 'A'), (1, 'B'), (2, 'BS'), (3, 'C'), (4, 'D'), (5, 'DS'), (6, 'E');

CREATE TABLE potential_sources ( -- Meanings of records.potential_source
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO potential_sources VALUES
    (1, 'on-board microprocessor'), (2, 'SENPOT sensor');

CREATE TABLE density_sources ( -- Meanings of records.density_source
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO density_sources VALUES
    (1, 'scintillation meter'), (2, 'drift meter'), (3, 'electron probe, DC mode');

CREATE TABLE ckl_sources ( -- Meanings of records.ckl_source
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO ckl_sources VALUES
    (1, 'SM density'), (2, 'SM density and filters'), (3, 'EP DC mode density');

CREATE TABLE analysis_sources ( -- Meanings of records.ep_source and records.rpa_source
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO analysis_sources VALUES
    (1, 'ground processing'), (2, 'on-board microprocessor');

CREATE TABLE ckl_qualifiers ( -- Meanings of ckl.qualifier
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO ckl_qualifiers VALUES
    (0, 'not attempted'), (1, 'too little good data'), (2, 'fluctuation below threshold'),
    (3, '256 points'), (4, '512 points');

CREATE TABLE rpa_qualifiers ( -- Meanings of rpa_sweeps.qualifier
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO rpa_qualifiers VALUES
    (0, 'unsuccessful'), (1, 'successful');

CREATE TABLE light_ion_flags ( -- Meanings of rpa_sweeps.light_ion_flag; 3 stands for all codes from 3 on
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO light_ion_flags VALUES
    (0, 'none'), (1, 'H+'), (2, 'He+'), (3, 'H+ and He+');

CREATE TABLE layouts ( -- Meanings of records.layout
    code INTEGER PRIMARY KEY, -- The code
    meaning TEXT NOT NULL -- What it stands for
) STRICT;
INSERT INTO layouts VALUES
    (0, 'sweeps'), (1, 'densities and sweeps'),
    (2, 'sweeps, no surrogate'), (3, 'densities and sweeps, no surrogate');

-- Views over preferred records ---------------------------------------------------------------------
-- Filter on `time`, the record's minute, which is indexed. Starting from `satellites` lets a time
-- range use the index even when no satellite is named. A computed number is cast, or it would be
-- compared as text with a parameter of a query.

CREATE VIEW records_view AS -- Preferred records, with their file, version, health and sources in words
SELECT
    r.satellite,
    r.time,
    r.id AS record_id, -- The record
    f.path,
    r.line,
    v.version,
    v.release,
    b.health,
    (SELECT meaning FROM potential_sources WHERE code = r.potential_source) AS potential_source, -- What set the satellite potential
    (SELECT meaning FROM density_sources WHERE code = r.density_source) AS density_source, -- Sensor that gave the primary density
    (SELECT meaning FROM ckl_sources WHERE code = r.ckl_source) AS ckl_source, -- Data used for the CkL analyses
    (SELECT meaning FROM analysis_sources WHERE code = r.ep_source) AS ep_source, -- Where the electron probe sweeps were analysed
    (SELECT meaning FROM analysis_sources WHERE code = r.rpa_source) AS rpa_source, -- Where the RPA sweeps were analysed
    r.file_id, -- The file
    r.banner_id -- The last banner at or before the record
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN files f ON f.id = r.file_id
LEFT JOIN banners b ON b.id = r.banner_id
LEFT JOIN software_versions v ON v.id = b.software_version_id;

CREATE VIEW ephemeris_view AS -- Positions of preferred records
SELECT
    r.satellite,
    r.time,
    substr(r.time, 1, 17) || printf('%02dZ', d.second) AS exact_time, -- Time of this row to the second, UTC
    d.*
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN ephemeris d ON d.record_id = r.id;

CREATE VIEW samples_view AS -- Densities and drifts of preferred records
SELECT
    r.satellite,
    r.time,
    substr(r.time, 1, 17) || printf('%02dZ', d.second) AS exact_time, -- Time of this row to the second, UTC
    d.*,
    (SELECT meaning FROM density_sources WHERE code = r.density_source) AS density_source -- Sensor that gave the primary density
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN samples d ON d.record_id = r.id;

CREATE VIEW potentials_view AS -- Satellite potentials of preferred records
SELECT
    r.satellite,
    r.time,
    substr(r.time, 1, 17) || printf('%02dZ', d.second) AS exact_time, -- Time of this row to the second, UTC
    d.*,
    (SELECT meaning FROM potential_sources WHERE code = r.potential_source) AS potential_source -- What set the satellite potential
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN potentials d ON d.record_id = r.id;

CREATE VIEW ckl_view AS -- CkL analyses of preferred records
SELECT
    r.satellite,
    r.time,
    substr(r.time, 1, 17) || printf('%02dZ', d.second) AS exact_time, -- Time of this row to the second, UTC
    d.*,
    (SELECT meaning FROM ckl_qualifiers WHERE code = d.qualifier) AS analysis, -- The qualifier in words
    (SELECT meaning FROM ckl_sources WHERE code = r.ckl_source) AS ckl_source -- Data used for the analysis
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN ckl d ON d.record_id = r.id;

CREATE VIEW ep_sweeps_view AS -- Electron probe sweeps of preferred records
SELECT
    r.satellite,
    r.time,
    strftime('%Y-%m-%dT%H:%M:%SZ', r.time, (
        ((d.ut_seconds - strftime('%s', r.time) + 43200) % 86400 + 86400) % 86400 - 43200
    ) || ' seconds') AS exact_time, -- Centre of the sweep, UTC: the instant nearest the record
    d.*,
    (SELECT meaning FROM analysis_sources WHERE code = r.ep_source) AS ep_source -- Where the sweep was analysed
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN ep_sweeps d ON d.record_id = r.id;

CREATE VIEW rpa_sweeps_view AS -- RPA sweeps of preferred records
SELECT
    r.satellite,
    r.time,
    strftime('%Y-%m-%dT%H:%M:%SZ', r.time, (
        ((d.ut_seconds - strftime('%s', r.time) + 43200) % 86400 + 86400) % 86400 - 43200
    ) || ' seconds') AS exact_time, -- Centre of the sweep, UTC: the instant nearest the record
    d.*,
    (SELECT meaning FROM light_ion_flags WHERE code = min(d.light_ion_flag, 3)) AS light_ion, -- The light ion flag in words
    CAST(iif(d.light_ion_flag >= 3, (d.light_ion_flag - 3) / 10000.0, NULL) AS REAL) AS hydrogen_fraction, -- H+ fraction, where the flag gives one
    (SELECT meaning FROM rpa_qualifiers WHERE code = d.qualifier) AS analysis, -- The qualifier in words
    (SELECT meaning FROM analysis_sources WHERE code = r.rpa_source) AS rpa_source -- Where the sweep was analysed
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN rpa_sweeps d ON d.record_id = r.id;

CREATE VIEW engineering_view AS -- Instrument state of preferred records
SELECT
    r.satellite,
    r.time,
    d.*,
    (SELECT meaning FROM dm_modes WHERE generation = s.generation AND code = d.dm_mode) AS dm_mode_name, -- Drift meter mode in words
    (SELECT meaning FROM ep_modes WHERE code = d.ep_mode) AS ep_mode_name, -- Electron probe mode as its letter
    (SELECT sensor_voltage FROM instruments WHERE generation = s.generation) AS sensor_voltage_name -- What sensor_voltage is on this satellite
FROM satellites s
CROSS JOIN records r ON r.satellite = s.satellite AND r.preferred
CROSS JOIN engineering d ON d.record_id = r.id;

CREATE VIEW gaps AS -- A longest run of minutes without a measurement, within the satellite's extent
SELECT
    g.satellite,
    m.name AS measurement, -- What is lacking
    strftime('%Y-%m-%dT%H:%M:%SZ', g.start_minute * 60, 'unixepoch') AS start, -- The first minute lacking it, UTC
    strftime('%Y-%m-%dT%H:%M:%SZ', (g.start_minute + g.minutes) * 60, 'unixepoch') AS "end", -- The minute after the last, UTC
    g.minutes AS minutes, -- [min] Length
    g.cause AS cause -- Those that apply of no_file, dropout, damaged and fill, joined by +
FROM gap_runs g
CROSS JOIN measurements m ON g.measurements >> m.id & 1;
