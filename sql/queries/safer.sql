-- Each pair in which a is safer than b within error, with the lowest degree that shows it.
SELECT run_id, metric, run_a, date_a, variant_a, run_b, date_b, variant_b, min(degree) AS degree
FROM dominance
WHERE dominates_within_error
GROUP BY ALL
ORDER BY ALL
