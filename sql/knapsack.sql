-- The multiple-choice knapsack problem (Eq. 3 and 4), solved exactly by a recursive query.

-- Picks one row of each class from the table named `items`, which has the columns class, item,
-- weight and profit. Of the picks within `capacity` it returns that with the most profit, then the
-- least weight, then the highest item in the first class, in the second, and so on.
--
--     FROM nyop_mckp('items', 5);
CREATE OR REPLACE TEMP MACRO nyop_mckp(items, capacity) AS TABLE
WITH RECURSIVE
_nyop_items AS MATERIALIZED (
    SELECT
        dense_rank() OVER (ORDER BY class ASC NULLS LAST) AS stage,
        row_number() OVER (ORDER BY class ASC NULLS LAST, item ASC NULLS LAST) AS pick,
        CASE
            WHEN weight % 1 = 0 AND profit % 1 = 0 THEN CAST(weight AS HUGEINT)
            ELSE _nyop_fail('Weights and profits must be whole numbers. Count money in cents.')
        END AS cost,
        CAST(profit AS HUGEINT) AS gain,
        class, item, weight, profit
    FROM query_table(items)
),
_nyop_stages AS (SELECT stage, min(cost) AS least_cost FROM _nyop_items GROUP BY stage),
-- What the classes up to a stage may weigh, so that the later ones still fit.
_nyop_rooms AS MATERIALIZED (
    SELECT stage, CASE
        WHEN sum(least_cost) OVER () <= _nyop_capacity
            THEN _nyop_capacity + least_cost - sum(least_cost) OVER (ORDER BY stage DESC)
        ELSE _nyop_fail(format(
            'No pick fits. Raise the capacity to at least {}.', (sum(least_cost) OVER ())::VARCHAR
        ))
    END AS room
    FROM _nyop_stages, (SELECT capacity AS _nyop_capacity)
),
-- Each round adds a class, and keeps only the states with more profit than any lighter one.
_nyop_states(stage, cost, gain, picks) AS (
    SELECT CAST(0 AS BIGINT), CAST(0 AS HUGEINT), CAST(0 AS HUGEINT), CAST([] AS BIGINT[])
    UNION ALL
    SELECT stage, cost, gain, picks
    FROM (
        SELECT
            added.stage,
            so_far.cost + added.cost AS cost,
            so_far.gain + added.gain AS gain,
            list_append(so_far.picks, added.pick) AS picks
        FROM _nyop_states AS so_far
        JOIN _nyop_items AS added ON added.stage = so_far.stage + 1
        JOIN _nyop_rooms AS rooms ON rooms.stage = added.stage
        WHERE so_far.cost + added.cost <= rooms.room
    )
    QUALIFY gain > coalesce(
        max(gain) OVER (
            ORDER BY cost ASC, gain DESC, picks DESC
            ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
        ),
        gain - 1
    )
),
_nyop_best AS (SELECT picks FROM _nyop_states ORDER BY stage DESC, gain DESC LIMIT 1)
SELECT class, item, weight, profit
FROM _nyop_items
WHERE pick IN (SELECT unnest(picks) FROM _nyop_best)
ORDER BY stage ASC;
