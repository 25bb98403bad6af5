-- What is for sale: the records in a buyer's scope, and what the columns count.

-- A struct or map by column, as a map from lower-case names to JSON. Neither this nor _nyop_scope
-- raises an error, or DuckDB would compute them again for every row.
CREATE OR REPLACE TEMP MACRO _nyop_by_column(given) AS map_from_entries(list_transform(
    coalesce(map_entries(from_json(to_json(given), '"MAP(VARCHAR, JSON)"')), []),
    lambda _entry: {'key': lower(_entry['key']), 'value': _entry['value']}
));

CREATE OR REPLACE TEMP MACRO _nyop_is_by_column(given) AS
    given IS NULL OR json_type(to_json(given)) = 'OBJECT';

-- The values that a scope wants of each of its columns, as text.
CREATE OR REPLACE TEMP MACRO _nyop_scope(given) AS map_from_entries(list_transform(
    map_entries(_nyop_by_column(given)),
    lambda _part: {'key': _part['key'], 'value': CASE json_type(_part['value'])
        WHEN 'ARRAY' THEN json_extract_string(_part['value'], '$[*]')
        ELSE [json_extract_string(_part['value'], '$')]
    END}
));

-- A number's text without the zeros that end its fraction, so that 1 and 1.00 are alike.
CREATE OR REPLACE TEMP MACRO _nyop_shortest(digits) AS
    regexp_replace(digits, '(\.\d*[1-9])0+$|\.0+$', '\1');

CREATE OR REPLACE TEMP MACRO _nyop_is_in_scope(cell, wanted) AS CASE
    WHEN wanted[lower(alias(cell))] IS NULL THEN true
    WHEN regexp_matches(typeof(cell), '^(DECIMAL.*\)|DOUBLE|FLOAT|[A-Z]*INT(EGER)?)$')
        THEN coalesce(list_contains(
            list_transform(wanted[lower(alias(cell))], lambda _number: _nyop_shortest(_number)),
            CASE
                WHEN contains(typeof(cell), 'INT') THEN CAST(cell AS VARCHAR)
                ELSE _nyop_shortest(CAST(cell AS VARCHAR))
            END
        ), false)
    ELSE coalesce(list_contains(wanted[lower(alias(cell))], CAST(cell AS VARCHAR)), false)
END;

-- Why a scope can't be used, or NULL. A filter on a value would reveal it. The newest day is a
-- small share of the records and most of their worth, so the safe rules allow no time unasked.
CREATE OR REPLACE TEMP MACRO _nyop_scope_fault(source, key, protected, rules, scope, scopes) AS (
    SELECT CASE
        WHEN NOT _nyop_is_by_column(scope)
            THEN 'Give a struct by column, such as scope := {''ticker'': [''A'', ''B'']}.'
        WHEN list_contains(json_type(to_json(scope), '$.*'), 'OBJECT')
            THEN 'A scope has no ranges. List the values.'
        WHEN revealing IS NOT NULL THEN format(
            'A scope on ''{}'' would reveal true values. Use a protected key column.', revealing
        )
        WHEN unlisted IS NOT NULL THEN format(
            '''{}'' is not among the scopes. Drop it, or list it in scopes.', unlisted
        )
    END
    FROM (
        SELECT
            min(name) FILTER (NOT is_key AND (is_used OR is_listed)) AS revealing,
            min(name) FILTER (is_used AND NOT CASE
                WHEN scopes IS NOT NULL THEN is_listed
                ELSE NOT (_nyop_is_safe(rules) AND regexp_matches(type, '^(DATE$|TIME)'))
            END) AS unlisted
        FROM (
            SELECT
                *,
                _nyop_is_among(name, key) AND list_contains(protected, lower(name)) AS is_key,
                map_contains(_nyop_scope(scope), lower(name)) AS is_used,
                _nyop_is_among(name, scopes) AS is_listed
            FROM _nyop_columns(source)
        )
    )
);

-- The running sums of the unprotected columns' weights, in the buyer's order and in the table's.
CREATE OR REPLACE TEMP MACRO _nyop_column_weights(source, protected, liked, weights) AS TABLE
WITH
_nyop_read_weights AS (
    SELECT *, _nyop_fraction(
        CASE
            WHEN map_contains(weights, lower(name))
                THEN json_extract_string(weights[lower(name)], '$')
            ELSE '1'
        END,
        'The weight of column ' || name
    ) AS written
    FROM _nyop_liked_columns(source, protected, liked)
    WHERE CASE
        WHEN is_protected AND map_contains(weights, lower(name)) THEN _nyop_fail(format(
            'column_weights has ''{}'', which is protected and so has no price. Remove it.', name
        ))
        ELSE NOT is_protected
    END
),
_nyop_whole_weights AS (
    SELECT place, liking, CASE written['n']
        WHEN 0 THEN _nyop_fail('column_weights has a 0. To give a column away, add it to protect.')
        ELSE written['n'] * (_nyop_lcm(list(written['d']) OVER ()) // written['d'])
    END AS weight
    FROM _nyop_read_weights
)
SELECT
    coalesce(list(as_liked ORDER BY liking ASC), []) AS liked_weights,
    coalesce(list(as_usual ORDER BY place ASC), []) AS usual_weights
FROM (
    SELECT
        *,
        sum(weight) OVER (ORDER BY liking ASC) AS as_liked,
        sum(weight) OVER (ORDER BY place ASC) AS as_usual
    FROM _nyop_whole_weights
);

-- One row, with all that prices need to know of a table, and the size of its untouched product.
-- `factor` is what the scope costs, as a share of the whole.
CREATE OR REPLACE TEMP MACRO _nyop_goods(
    source, key, last_updated, now, zone, protected, history, liked,
    rules, column_weights, scope, scopes, scope_discount
) AS TABLE
WITH
_nyop_flagged AS (
    SELECT
        least(UNPACK(_nyop_is_in_scope(COLUMNS(*), _nyop_scope(scope)))) AS is_wanted,
        list_sum(list_value(UNPACK(_nyop_is_value(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c)), protected
        )))) AS filled,
        _nyop_key IS NULL OR NOT history
            OR row_number() OVER (PARTITION BY _nyop_key) = 1 AS is_record
    FROM _nyop_versions(source, key, last_updated, zone, _nyop_now(now, zone), 0, history)
),
_nyop_sizes AS (
    SELECT
        count(*) FILTER (is_wanted AND is_record) AS records,
        count(*) FILTER (is_record) AS all_records,
        count(*) FILTER (is_wanted) AS full_rows,
        count(*) AS all_rows,
        sum(filled) FILTER (is_wanted) AS full_values
    FROM _nyop_flagged
),
_nyop_given AS MATERIALIZED (
    SELECT
        _nyop_scope_fault(source, key, protected, rules, scope, scopes) AS fault,
        _nyop_share(
            coalesce(
                CAST(scope_discount AS VARCHAR),
                CASE WHEN _nyop_is_safe(rules) THEN '1/2' ELSE '0' END
            ),
            'scope_discount'
        ) AS discount
)
SELECT
    full_rows,
    full_values,
    CASE
        WHEN NOT _nyop_is_sound(source, key, last_updated, zone, flatten([
            protected, _nyop_names(liked), _nyop_names(scopes), map_keys(_nyop_scope(scope)),
            map_keys(_nyop_by_column(column_weights))
        ])) THEN NULL
        WHEN NOT _nyop_is_safe(rules) AND (column_weights IS NOT NULL OR scope_discount IS NOT NULL)
            THEN _nyop_fail('column_weights and scope_discount need rules := ''safe''.')
        WHEN NOT _nyop_is_by_column(column_weights)
            THEN _nyop_fail('Give a struct by column, such as column_weights := {''close'': 5}.')
        WHEN fault IS NOT NULL THEN _nyop_fail(fault)
        WHEN all_rows = 0 THEN _nyop_fail('The table has no rows as of now. Add some, or move now.')
        WHEN records = 0 THEN _nyop_fail('No row is in the scope. Widen it.')
        ELSE {
            'records': records,
            'liked_weights': liked_weights,
            'usual_weights': usual_weights,
            'factor': pow(
                greatest(1e0 * records / all_records, 1e0 * full_rows / all_rows),
                _nyop_double(discount)
            )
        }
    END AS goods
FROM _nyop_sizes, _nyop_given,
    _nyop_column_weights(source, protected, liked, _nyop_by_column(column_weights));
