-- Networks and generated systems.

-- Who owes whom. The counterparty '(outside)' stands for everyone not under study.
CREATE TABLE knockon_tables.links (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    lender VARCHAR,
    borrower VARCHAR,
    amount DOUBLE
);
CREATE VIEW links AS SELECT * EXCLUDE (position) FROM knockon_tables.links;

-- One figure for one network.
CREATE TABLE knockon_tables.network_measures (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    date DATE,
    variant VARCHAR,
    metric VARCHAR,
    value DOUBLE
);
CREATE VIEW network_measures AS SELECT * EXCLUDE (position) FROM knockon_tables.network_measures;

-- The setting of each variant, the draws dropped, and how damage goes with entropy.
CREATE TABLE knockon_tables.experiments (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    variant VARCHAR,
    topology VARCHAR,
    banks BIGINT,
    link_probability DOUBLE,
    lgd DOUBLE,
    equity_ratio DOUBLE,
    interbank_share DOUBLE,
    core BIGINT,
    concentration DOUBLE,
    matrices BIGINT,
    dropped_density BIGINT,
    dropped_fit BIGINT,
    entropy_correlation DOUBLE
);
CREATE VIEW experiments AS SELECT * EXCLUDE (position) FROM knockon_tables.experiments;

-- Means by equal-count bin of entropy. The error is that of failed_assets.
CREATE TABLE knockon_tables.entropy_bins (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    variant VARCHAR,
    bin BIGINT,
    matrices BIGINT,
    entropy DOUBLE,
    relative_entropy DOUBLE,
    failures DOUBLE,
    failed_assets DOUBLE,
    std_error DOUBLE
);
CREATE VIEW entropy_bins AS SELECT * EXCLUDE (position) FROM knockon_tables.entropy_bins;

-- Of a swept parameter with a measure, over all matrices.
CREATE TABLE knockon_tables.experiment_correlations (
    run_id BIGINT NOT NULL,
    position UINTEGER NOT NULL,
    parameter VARCHAR,
    metric VARCHAR,
    correlation DOUBLE
);
CREATE VIEW experiment_correlations AS SELECT * EXCLUDE (position) FROM knockon_tables.experiment_correlations;
