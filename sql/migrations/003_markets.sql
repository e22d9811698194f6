-- Clearing, calibration, scenarios and stress tests.

-- Each bank's interbank debt, payment and equity in each scenario.
CREATE TABLE knockon_tables.clearings (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    scenario VARCHAR,
    bank VARCHAR,
    status VARCHAR,
    owed DOUBLE,
    paid DOUBLE,
    equity DOUBLE
);
CREATE VIEW clearings AS SELECT * EXCLUDE (position) FROM knockon_tables.clearings;

-- For each date: the rate, and what was done to the correlation matrix.
CREATE TABLE knockon_tables.calibrations (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    banks BIGINT,
    rate DOUBLE,
    mean_correlation DOUBLE,
    shrinkage DOUBLE,
    repaired BOOLEAN
);
CREATE VIEW calibrations AS SELECT * EXCLUDE (position) FROM knockon_tables.calibrations;

-- The matrix as used, after any shrinking or repair.
CREATE TABLE knockon_tables.correlations (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank_a VARCHAR,
    bank_b VARCHAR,
    correlation DOUBLE,
    covariance DOUBLE
);
CREATE VIEW correlations AS SELECT * EXCLUDE (position) FROM knockon_tables.correlations;

-- Whether each bank was fitted, and if not, why.
CREATE TABLE knockon_tables.fits (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank VARCHAR,
    fitted BOOLEAN,
    method VARCHAR,
    returns BIGINT,
    reason VARCHAR
);
CREATE VIEW fits AS SELECT * EXCLUDE (position) FROM knockon_tables.fits;

-- The implied series in the window that ends at `date`.
CREATE TABLE knockon_tables.asset_values (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank VARCHAR,
    calendar_date DATE,
    asset_value DOUBLE,
    debt DOUBLE
);
CREATE VIEW asset_values AS SELECT * EXCLUDE (position) FROM knockon_tables.asset_values;

-- The chance of at least so many defaults, by importance sampling.
CREATE TABLE knockon_tables.rare_events (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    at_least BIGINT,
    probability DOUBLE,
    std_error DOUBLE,
    scenarios BIGINT
);
CREATE VIEW rare_events AS SELECT * EXCLUDE (position) FROM knockon_tables.rare_events;

-- One bank's default probability and shortfall, given the trigger's default.
CREATE TABLE knockon_tables.conditional_defaults (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    systematic_share DOUBLE,
    trigger_bank VARCHAR,
    bank VARCHAR,
    probability DOUBLE,
    std_error DOUBLE,
    expected_shortfall DOUBLE
);
CREATE VIEW conditional_defaults AS SELECT * EXCLUDE (position) FROM knockon_tables.conditional_defaults;

-- Shortfall and failures given the trigger's default, summed over the other banks.
CREATE TABLE knockon_tables.shortfalls (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    systematic_share DOUBLE,
    trigger_bank VARCHAR,
    expected_shortfall DOUBLE,
    std_error DOUBLE,
    expected_failures DOUBLE,
    rank BIGINT
);
CREATE VIEW shortfalls AS SELECT * EXCLUDE (position) FROM knockon_tables.shortfalls;

-- Market values.
CREATE TABLE knockon_tables.input_market (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank VARCHAR,
    market_cap DOUBLE
);
CREATE VIEW input_market AS SELECT * EXCLUDE (position) FROM knockon_tables.input_market;

-- Risk-free rates, as shares.
CREATE TABLE knockon_tables.input_rates (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    rate DOUBLE
);
CREATE VIEW input_rates AS SELECT * EXCLUDE (position) FROM knockon_tables.input_rates;

-- Asset dynamics, given or taken from a calibration.
CREATE TABLE knockon_tables.input_parameters (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank VARCHAR,
    name VARCHAR,
    asset_value DOUBLE,
    debt DOUBLE,
    drift DOUBLE,
    volatility DOUBLE,
    rate DOUBLE
);
CREATE VIEW input_parameters AS SELECT * EXCLUDE (position) FROM knockon_tables.input_parameters;

-- Correlations, given or taken from a calibration.
CREATE TABLE knockon_tables.input_correlation (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    bank_a VARCHAR,
    bank_b VARCHAR,
    correlation DOUBLE
);
CREATE VIEW input_correlation AS SELECT * EXCLUDE (position) FROM knockon_tables.input_correlation;

-- Shares of external assets lost.
CREATE TABLE knockon_tables.input_shocks (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    scenario VARCHAR,
    bank VARCHAR,
    shock DOUBLE
);
CREATE VIEW input_shocks AS SELECT * EXCLUDE (position) FROM knockon_tables.input_shocks;
