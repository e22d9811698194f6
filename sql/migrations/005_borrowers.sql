-- Borrower scores.

ALTER TABLE knockon_tables.input_market ADD COLUMN firm VARCHAR;
CREATE OR REPLACE VIEW input_market AS SELECT * EXCLUDE (position) FROM knockon_tables.input_market;

-- One figure for one statement.
CREATE TABLE knockon_tables.firm_results (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    firm VARCHAR,
    metric VARCHAR,
    value DOUBLE
);
CREATE VIEW firm_results AS SELECT * EXCLUDE (position) FROM knockon_tables.firm_results;

-- The one-year scores of every statement, scored or not.
CREATE TABLE knockon_tables.firm_scores (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    firm VARCHAR,
    default_point DOUBLE,
    distance_to_default DOUBLE,
    default_probability DOUBLE,
    altman_z DOUBLE,
    altman_zone VARCHAR,
    volatility_source VARCHAR
);
CREATE VIEW firm_scores AS SELECT * EXCLUDE (position) FROM knockon_tables.firm_scores;

-- Warnings, and the reason for each missing score.
CREATE TABLE knockon_tables.firm_warnings (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    firm VARCHAR,
    kind VARCHAR,
    warning VARCHAR
);
CREATE VIEW firm_warnings AS SELECT * EXCLUDE (position) FROM knockon_tables.firm_warnings;

-- The confusion table and the area under the ROC curve, with its 95% interval.
CREATE TABLE knockon_tables.score_validation (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    sample VARCHAR,
    observations BIGINT,
    true_positives BIGINT,
    false_positives BIGINT,
    false_negatives BIGINT,
    true_negatives BIGINT,
    auc DOUBLE,
    auc_low DOUBLE,
    auc_high DOUBLE
);
CREATE VIEW score_validation AS SELECT * EXCLUDE (position) FROM knockon_tables.score_validation;

-- Defaults among scores from `low` up to `high`. NULL is an open end.
CREATE TABLE knockon_tables.score_bands (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    low DOUBLE,
    high DOUBLE,
    observations BIGINT,
    defaults BIGINT,
    frequency DOUBLE
);
CREATE VIEW score_bands AS SELECT * EXCLUDE (position) FROM knockon_tables.score_bands;

-- Up to 201 points on each curve.
CREATE TABLE knockon_tables.roc_curves (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    false_positive_rate DOUBLE,
    true_positive_rate DOUBLE
);
CREATE VIEW roc_curves AS SELECT * EXCLUDE (position) FROM knockon_tables.roc_curves;

-- Financial statements.
CREATE TABLE knockon_tables.input_firms (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    firm VARCHAR,
    name VARCHAR,
    total_assets DOUBLE,
    current_liabilities DOUBLE,
    long_term_liabilities DOUBLE,
    total_liabilities DOUBLE,
    working_capital DOUBLE,
    retained_earnings DOUBLE,
    operating_income DOUBLE,
    book_equity DOUBLE,
    revenue DOUBLE,
    market_cap DOUBLE,
    volatility DOUBLE,
    defaulted DOUBLE
);
CREATE VIEW input_firms AS SELECT * EXCLUDE (position) FROM knockon_tables.input_firms;

-- Daily account balances.
CREATE TABLE knockon_tables.input_balances (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    firm VARCHAR,
    balance DOUBLE
);
CREATE VIEW input_balances AS SELECT * EXCLUDE (position) FROM knockon_tables.input_balances;

-- Bands taken from an earlier run.
CREATE TABLE knockon_tables.input_bands (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    model VARCHAR,
    low DOUBLE,
    high DOUBLE,
    observations BIGINT,
    defaults BIGINT,
    frequency DOUBLE
);
CREATE VIEW input_bands AS SELECT * EXCLUDE (position) FROM knockon_tables.input_bands;
