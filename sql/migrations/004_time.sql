-- Day-by-day paths, LGD fits and determinants.

-- Each bank's chance of having defaulted by each day.
CREATE TABLE knockon_tables.daily_defaults (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    day BIGINT,
    bank VARCHAR,
    fundamental_probability DOUBLE,
    contagious_probability DOUBLE
);
CREATE VIEW daily_defaults AS SELECT * EXCLUDE (position) FROM knockon_tables.daily_defaults;

-- The expected share of banks still standing.
CREATE TABLE knockon_tables.stability (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    day BIGINT,
    stability_index DOUBLE
);
CREATE VIEW stability AS SELECT * EXCLUDE (position) FROM knockon_tables.stability;

-- The defaults of one path. Only a replay has calendar dates.
CREATE TABLE knockon_tables.default_sequences (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    path BIGINT,
    sequence BIGINT,
    day BIGINT,
    calendar_date DATE,
    bank VARCHAR,
    status VARCHAR
);
CREATE VIEW default_sequences AS SELECT * EXCLUDE (position) FROM knockon_tables.default_sequences;

-- The other banks' extra defaults when the trigger fails on day 0.
CREATE TABLE knockon_tables.removals (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    trigger_bank VARCHAR,
    added_failures DOUBLE,
    std_error DOUBLE
);
CREATE VIEW removals AS SELECT * EXCLUDE (position) FROM knockon_tables.removals;

-- A NULL group means all values together.
CREATE TABLE knockon_tables.lgd_fits (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    lgd_group VARCHAR,
    observations BIGINT,
    mean DOUBLE,
    std_dev DOUBLE,
    alpha DOUBLE,
    alpha_error DOUBLE,
    beta DOUBLE,
    beta_error DOUBLE,
    alpha_p_value DOUBLE,
    beta_p_value DOUBLE,
    chi_squared DOUBLE,
    fit_p_value DOUBLE,
    u_shaped BOOLEAN,
    argument VARCHAR,
    reason VARCHAR
);
CREATE VIEW lgd_fits AS SELECT * EXCLUDE (position) FROM knockon_tables.lgd_fits;

-- The counts behind the test of fit.
CREATE TABLE knockon_tables.lgd_bins (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    lgd_group VARCHAR,
    low DOUBLE,
    high DOUBLE,
    observed BIGINT,
    expected DOUBLE
);
CREATE VIEW lgd_bins AS SELECT * EXCLUDE (position) FROM knockon_tables.lgd_bins;

-- Each model's fit, or why it has none.
CREATE TABLE knockon_tables.regressions (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    observations BIGINT,
    r_squared DOUBLE,
    auc DOUBLE,
    reason VARCHAR
);
CREATE VIEW regressions AS SELECT * EXCLUDE (position) FROM knockon_tables.regressions;

-- With robust errors and their p-values, and for the model `failures` errors clustered by date.
CREATE TABLE knockon_tables.coefficients (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    term VARCHAR,
    estimate DOUBLE,
    std_error DOUBLE,
    p_value DOUBLE,
    clustered_error DOUBLE
);
CREATE VIEW coefficients AS SELECT * EXCLUDE (position) FROM knockon_tables.coefficients;

-- The rows that the regressions ran on. The system's figures leave out the trigger.
CREATE TABLE knockon_tables.observations (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    trigger_bank VARCHAR,
    failures DOUBLE,
    lgd DOUBLE,
    stochastic BOOLEAN,
    capital_ratio DOUBLE,
    interbank_share DOUBLE,
    entropy DOUBLE
);
CREATE VIEW observations AS SELECT * EXCLUDE (position) FROM knockon_tables.observations;

-- Whether either date dominates the other, and the gap between their means.
CREATE TABLE knockon_tables.date_pairs (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    degree BIGINT,
    date_a DATE,
    date_b DATE,
    dominance BOOLEAN,
    difference DOUBLE
);
CREATE VIEW date_pairs AS SELECT * EXCLUDE (position) FROM knockon_tables.date_pairs;

-- Observed losses.
CREATE TABLE knockon_tables.input_losses (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    lgd_group VARCHAR,
    lgd DOUBLE
);
CREATE VIEW input_losses AS SELECT * EXCLUDE (position) FROM knockon_tables.input_losses;
