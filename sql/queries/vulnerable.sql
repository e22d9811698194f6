-- The five banks likeliest to fail after another has, by run, date and variant.
SELECT run_id, date, variant, bank, value AS failure_probability
FROM bank_results
WHERE metric = 'failure_probability' AND value > 0
QUALIFY row_number() OVER (PARTITION BY run_id, date, variant ORDER BY value DESC, bank) <= 5
ORDER BY run_id, date, variant, value DESC, bank
