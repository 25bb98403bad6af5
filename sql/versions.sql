-- Records and their versions: a table as it was at some time.

-- A time as people write it, or the clock for NULL. Text without an offset is read in `zone`.
CREATE OR REPLACE TEMP MACRO _nyop_now(now, zone) AS coalesce(
    CASE
        WHEN now IS NULL THEN nyop_instant_micros(get_current_timestamp())
        WHEN typeof(now) <> 'VARCHAR' THEN _nyop_moment(now, zone)
        WHEN regexp_matches(CAST(now AS VARCHAR), ':\d\d(\.\d+)? ?(Z|UTC|[-+][\d:]+)$')
            -- Not every release reads an offset after a time that has no seconds.
            THEN nyop_instant_micros(TRY_CAST(regexp_replace(
                CAST(now AS VARCHAR), '([ T]\d\d:\d\d) ?([Z+-]| UTC)', '\1:00\2'
            ) AS TIMESTAMPTZ))
        ELSE _nyop_moment(now, zone)
    END,
    _nyop_fail('now must be a time such as ''2024-05-07 17:00'' or ''2024-05-07 17:00+02''.')
);

-- An INTERVAL, or text such as '24h', in microseconds. A month is 30 days and a year 365.
CREATE OR REPLACE TEMP MACRO _nyop_duration(span, what) AS CASE
    WHEN span IS NULL THEN NULL
    WHEN regexp_matches(CAST(span AS VARCHAR), '[A-Za-z:]')
        AND TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL) >= INTERVAL 0 SECOND
        THEN epoch_us(TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL))
            + 5 * 86400000000 * year(TRY_CAST(CAST(span AS VARCHAR) AS INTERVAL))
    ELSE _nyop_fail(what || ' must be a duration such as ''24h'' or INTERVAL 7 DAY.')
END;

-- How old data must be at a share of full timeliness (Eq. 13).
--
--     SELECT nyop_delay('24h', 0.64);
CREATE OR REPLACE TEMP MACRO nyop_delay(volatility, share) AS (
    SELECT to_microseconds(CAST(_nyop_life - _nyop_floor_of(_nyop_fresh, _nyop_life) AS BIGINT))
    FROM (
        SELECT
            _nyop_share(share, 'The share of timeliness') AS _nyop_fresh,
            coalesce(
                nullif(_nyop_duration(volatility, 'volatility'), 0),
                _nyop_fail('Say how long data stays useful, such as volatility := ''24h''.')
            ) AS _nyop_life
    )
);

-- The rows with their time, and their key as text. A row that lacks part of its key has none.
-- COLUMNS(...) fails where it matches nothing, so it also matches a last column that is NULL.
CREATE OR REPLACE TEMP MACRO _nyop_keyed(source, key, last_updated, zone) AS TABLE
SELECT
    * EXCLUDE (_nyop_none, _nyop_texts, _nyop_labels, _nyop_parts),
    CASE
        WHEN len(_nyop_parts) > 0 AND list_count(_nyop_parts) = len(_nyop_parts)
            THEN array_to_string(_nyop_parts, '|')
    END AS _nyop_key,
    CASE
        WHEN len(_nyop_names(last_updated)) = 0 THEN 0
        ELSE coalesce(_nyop_time, -4611686018427387904)
    END AS _nyop_version
FROM (
    SELECT
        *,
        greatest(UNPACK(_nyop_moment(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, last_updated)), zone
        ))) AS _nyop_time,
        list_value(UNPACK(_nyop_stable_text(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, key))
        ))) AS _nyop_texts,
        list_value(UNPACK(lower(alias(
            COLUMNS(lambda _c: _c = '_nyop_none' OR _nyop_is_among(_c, key))
        )))) AS _nyop_labels,
        _nyop_by_name(_nyop_texts, array_pop_back(_nyop_labels)) AS _nyop_parts
    FROM (
        SELECT _nyop_without_nan(COLUMNS(*)), CAST(NULL AS TIMESTAMP) AS _nyop_none
        FROM query_table(source)
    )
);

-- True, or an error. `others` has further names that the table must have.
CREATE OR REPLACE TEMP MACRO _nyop_is_sound(source, key, last_updated, zone, others) AS (
    SELECT CASE
        WHEN absent IS NOT NULL
            THEN _nyop_fail(format('Unknown column ''{}''. Choose from: {}.', absent, present))
        WHEN reserved IS NOT NULL
            THEN _nyop_fail(format('Column ''{}'' has a reserved name. Rename it.', reserved))
        WHEN untimed IS NOT NULL THEN _nyop_fail(format(
            'last_updated column ''{}'' holds no dates or times. Cast it to TIMESTAMP.', untimed
        ))
        WHEN repeated IS NOT NULL THEN _nyop_fail(format(
            'The key {} occurs twice with the same time, or with none. '
            || 'Remove the repeats, add a column to key, or name a last_updated column.', repeated
        ))
        ELSE true
    END
    FROM (
        SELECT
            string_agg(name, ', ' ORDER BY place ASC) AS present,
            min(name) FILTER (_nyop_is_helper(name)) AS reserved,
            min(name) FILTER (_nyop_is_among(name, last_updated) AND NOT _nyop_is_time(type))
                AS untimed
        FROM _nyop_columns(source)
    ), (
        SELECT min(wanted) AS absent
        FROM (
            SELECT unnest(flatten([
                _nyop_names(key), _nyop_names(last_updated), _nyop_names(others)
            ])) AS wanted
        )
        WHERE wanted NOT IN (SELECT lower(name) FROM _nyop_columns(source))
    ), (
        SELECT min(_nyop_key) AS repeated
        FROM (
            SELECT _nyop_key
            FROM _nyop_keyed(source, key, last_updated, zone)
            WHERE _nyop_key IS NOT NULL
            GROUP BY _nyop_key, _nyop_version
            HAVING count(*) > 1
        )
    )
);

-- The versions that are at least `delay` old, and of them the newest of each key unless `history`.
-- A row without a time could be of any age, so it comes only without a delay.
CREATE OR REPLACE TEMP MACRO _nyop_versions(
    source, key, last_updated, zone, now_micros, delay_micros, history
) AS TABLE
SELECT * EXCLUDE (_nyop_present, _nyop_lag)
FROM _nyop_keyed(source, key, last_updated, zone),
    (SELECT now_micros AS _nyop_present, delay_micros AS _nyop_lag)
WHERE coalesce(_nyop_time <= _nyop_present - _nyop_lag, _nyop_lag = 0)
QUALIFY history
    OR _nyop_key IS NULL
    OR row_number() OVER (PARTITION BY _nyop_key ORDER BY _nyop_version DESC) = 1;

-- A table as it was `delay` before `now`. Without a delay this is the current relation.
--
--     FROM nyop_as_of('readings', 'taken', key := 'sensor', delay := nyop_delay('24h', 0.64));
CREATE OR REPLACE TEMP MACRO nyop_as_of(
    source, last_updated, key := NULL, delay := '0s', now := NULL, zone := 'UTC', history := false
) AS TABLE
SELECT COLUMNS(lambda _c: NOT _nyop_is_helper(_c))
FROM _nyop_versions(
    source, key, last_updated, zone, _nyop_now(now, zone),
    _nyop_duration(coalesce(CAST(delay AS VARCHAR), 'NULL'), 'delay'), history
)
WHERE _nyop_is_sound(source, key, last_updated, zone, NULL);
