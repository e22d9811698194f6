-- Mean failures and the chance of any contagion, by run, date and variant.
SELECT
    run_id,
    date,
    variant,
    max(mean) FILTER (metric = 'failures') AS failures,
    max(std_error) FILTER (metric = 'failures') AS std_error,
    max(mean) FILTER (metric = 'contagion') AS contagion
FROM summaries
WHERE trigger_bank IS NULL AND metric IN ('failures', 'contagion')
GROUP BY ALL
ORDER BY ALL
