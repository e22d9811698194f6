-- The five triggers that bring down the most banks, by run, date and variant.
SELECT run_id, date, variant, trigger_bank, mean AS failures, std_error
FROM summaries
WHERE trigger_bank IS NOT NULL AND metric = 'failures'
QUALIFY row_number() OVER (PARTITION BY run_id, date, variant ORDER BY mean DESC, trigger_bank) <= 5
ORDER BY run_id, date, variant, mean DESC, trigger_bank
