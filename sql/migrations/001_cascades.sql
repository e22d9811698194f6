-- Runs and default cascades. Users query the views; `position` keeps each table's row order.

CREATE SEQUENCE knockon_tables.run_ids;

-- `token` identifies one save, and `contents` lists the tables and columns that the run filled.
CREATE TABLE knockon_tables.runs (
    run_id BIGINT NOT NULL,
    created_at TIMESTAMP NOT NULL,
    study VARCHAR NOT NULL,
    label VARCHAR,
    seed BIGINT,
    settings JSON NOT NULL,
    input_hash VARCHAR NOT NULL,
    version VARCHAR NOT NULL,
    seconds DOUBLE NOT NULL,
    token VARCHAR NOT NULL,
    contents JSON NOT NULL
);
CREATE VIEW runs AS SELECT * EXCLUDE (token, contents) FROM knockon_tables.runs;

-- What the run took for granted.
CREATE TABLE knockon_tables.assumptions (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    topic VARCHAR,
    assumption VARCHAR
);
CREATE VIEW assumptions AS SELECT * EXCLUDE (position) FROM knockon_tables.assumptions;

-- What the run warned of.
CREATE TABLE knockon_tables.warnings (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    warning VARCHAR
);
CREATE VIEW warnings AS SELECT * EXCLUDE (position) FROM knockon_tables.warnings;

-- What each variant was at each date.
CREATE TABLE knockon_tables.variants (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    network VARCHAR,
    lgd VARCHAR,
    banks BIGINT,
    networks BIGINT,
    draws BIGINT,
    outside_lending DOUBLE,
    outside_borrowing DOUBLE
);
CREATE VIEW variants AS SELECT * EXCLUDE (position) FROM knockon_tables.variants;

-- Values that never occurred have no row. A NULL trigger means pooled over triggers.
CREATE TABLE knockon_tables.distributions (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    trigger_bank VARCHAR,
    metric VARCHAR,
    value DOUBLE,
    probability DOUBLE,
    count BIGINT
);
CREATE VIEW distributions AS SELECT * EXCLUDE (position) FROM knockon_tables.distributions;

-- Means with their errors, and their spread across networks.
CREATE TABLE knockon_tables.summaries (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    trigger_bank VARCHAR,
    metric VARCHAR,
    mean DOUBLE,
    std_error DOUBLE,
    monte_carlo_error DOUBLE,
    network_p05 DOUBLE,
    network_p95 DOUBLE
);
CREATE VIEW summaries AS SELECT * EXCLUDE (position) FROM knockon_tables.summaries;

-- P(X > value) and E[max(X - value, 0)] of each pooled distribution: what dominance tests.
CREATE TABLE knockon_tables.tails (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    metric VARCHAR,
    value BIGINT,
    count BIGINT,
    tail_probability DOUBLE,
    tail_error DOUBLE,
    expected_excess DOUBLE,
    excess_error DOUBLE,
    networks BIGINT
);
CREATE VIEW tails AS SELECT * EXCLUDE (position) FROM knockon_tables.tails;

-- Whether a dominates b, that is, has fewer failures.
CREATE TABLE knockon_tables.dominance (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    metric VARCHAR,
    degree BIGINT,
    run_a BIGINT,
    date_a DATE,
    variant_a VARCHAR,
    run_b BIGINT,
    date_b DATE,
    variant_b VARCHAR,
    dominates BOOLEAN,
    dominates_within_error BOOLEAN
);
CREATE VIEW dominance AS SELECT * EXCLUDE (position) FROM knockon_tables.dominance;

-- One figure for one bank.
CREATE TABLE knockon_tables.bank_results (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    bank VARCHAR,
    metric VARCHAR,
    value DOUBLE
);
CREATE VIEW bank_results AS SELECT * EXCLUDE (position) FROM knockon_tables.bank_results;

-- What happens to one bank when another fails.
CREATE TABLE knockon_tables.victims (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    trigger_bank VARCHAR,
    bank VARCHAR,
    probability DOUBLE,
    expected_loss DOUBLE
);
CREATE VIEW victims AS SELECT * EXCLUDE (position) FROM knockon_tables.victims;

-- The inputs, as read, from which a run can be repeated.
CREATE TABLE knockon_tables.input_banks (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank VARCHAR,
    name VARCHAR,
    total_assets DOUBLE,
    total_liabilities DOUBLE,
    book_equity DOUBLE,
    capital DOUBLE,
    rwa DOUBLE,
    interbank_assets DOUBLE,
    interbank_liabilities DOUBLE,
    lgd_alpha DOUBLE,
    lgd_beta DOUBLE
);
CREATE VIEW input_banks AS SELECT * EXCLUDE (position) FROM knockon_tables.input_banks;

-- Observed or known links.
CREATE TABLE knockon_tables.input_exposures (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    lender VARCHAR,
    borrower VARCHAR,
    amount DOUBLE
);
CREATE VIEW input_exposures AS SELECT * EXCLUDE (position) FROM knockon_tables.input_exposures;

-- Weights of the links to estimate.
CREATE TABLE knockon_tables.input_prior (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    lender VARCHAR,
    borrower VARCHAR,
    amount DOUBLE
);
CREATE VIEW input_prior AS SELECT * EXCLUDE (position) FROM knockon_tables.input_prior;

-- Links that an estimate may not use.
CREATE TABLE knockon_tables.input_forbid (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    lender VARCHAR,
    borrower VARCHAR
);
CREATE VIEW input_forbid AS SELECT * EXCLUDE (position) FROM knockon_tables.input_forbid;

-- Observed LGDs to resample.
CREATE TABLE knockon_tables.input_lgd_samples (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    sample VARCHAR,
    lgd DOUBLE
);
CREATE VIEW input_lgd_samples AS SELECT * EXCLUDE (position) FROM knockon_tables.input_lgd_samples;

-- The distributions that `compare` took from other runs.
CREATE TABLE knockon_tables.input_tails (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    run BIGINT,
    date DATE,
    variant VARCHAR,
    metric VARCHAR,
    value BIGINT,
    count BIGINT,
    tail_probability DOUBLE,
    tail_error DOUBLE,
    expected_excess DOUBLE,
    excess_error DOUBLE,
    networks BIGINT
);
CREATE VIEW input_tails AS SELECT * EXCLUDE (position) FROM knockon_tables.input_tails;
