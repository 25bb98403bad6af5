-- Working on any table. COLUMNS(...) repeats an expression for each column, in which alias() gives
-- the column's name and typeof() its type. Branches on either are settled before any row is read.
-- UNPACK(...) refuses operators such as IS NULL or [] in its expression, unless a macro hides them.

-- One name, a list of names or NULL, as a list in lower case.
CREATE OR REPLACE TEMP MACRO _nyop_names(given) AS list_transform(
    CASE
        WHEN given IS NULL THEN CAST([] AS VARCHAR[])
        WHEN typeof(given) LIKE '%]' THEN TRY_CAST(given AS VARCHAR[])
        ELSE [CAST(given AS VARCHAR)]
    END,
    lambda _name: lower(_name)
);

CREATE OR REPLACE TEMP MACRO _nyop_is_among(column_name, given) AS
    list_contains(_nyop_names(given), lower(column_name));

CREATE OR REPLACE TEMP MACRO _nyop_is_helper(column_name) AS
    starts_with(lower(column_name), '_nyop_');

-- The columns that are always delivered as they are.
CREATE OR REPLACE TEMP MACRO _nyop_protected(key, last_updated, protect) AS CASE
    WHEN protect IS NULL THEN list_concat(_nyop_names(key), _nyop_names(last_updated))
    ELSE _nyop_names(protect)
END;

CREATE OR REPLACE TEMP MACRO _nyop_columns(source) AS TABLE
SELECT unnest(names) AS name, unnest(types) AS type, generate_subscripts(names, 1) AS place
FROM (
    SELECT
        list_value(UNPACK(alias(COLUMNS(*)))) AS names,
        list_value(UNPACK(typeof(COLUMNS(*)))) AS types
    FROM (SELECT first(COLUMNS(*)) FROM query_table(source) WHERE false)
);

-- The columns, of which `width` are unprotected. `liking` numbers those in the buyer's order.
CREATE OR REPLACE TEMP MACRO _nyop_liked_columns(source, protected, liked) AS TABLE
SELECT
    *,
    count(*) FILTER (NOT is_protected) OVER () AS width,
    row_number() OVER (
        PARTITION BY is_protected
        ORDER BY list_position(_nyop_names(liked), lower(name)) ASC NULLS LAST, place ASC
    ) AS liking
FROM (SELECT *, list_contains(protected, lower(name)) AS is_protected FROM _nyop_columns(source));

CREATE OR REPLACE TEMP MACRO _nyop_without_nan(cell) AS CASE
    WHEN typeof(cell) IN ('FLOAT', 'DOUBLE') AND isnan(TRY_CAST(cell AS DOUBLE)) THEN NULL
    ELSE cell
END;

CREATE OR REPLACE TEMP MACRO _nyop_is_time(type_name) AS
    regexp_full_match(type_name, 'DATE|TIMESTAMP(_[MN]?S| WITH TIME ZONE)?');

CREATE OR REPLACE TEMP MACRO _nyop_wall_time(cell) AS CASE typeof(cell)
    WHEN 'TIMESTAMP_NS' THEN nyop_drop_nanos(TRY_CAST(cell AS TIMESTAMP_NS))
    ELSE TRY_CAST(cell AS TIMESTAMP)
END;

-- A date or time in microseconds since 1970. One without an offset is read in `zone`.
CREATE OR REPLACE TEMP MACRO _nyop_moment(cell, zone) AS CASE
    WHEN typeof(cell) = 'TIMESTAMP WITH TIME ZONE'
        THEN nyop_instant_micros(TRY_CAST(cell AS TIMESTAMPTZ))
    WHEN zone = 'UTC' THEN nyop_micros(_nyop_wall_time(cell))
    ELSE nyop_instant_micros(nyop_instant(_nyop_wall_time(cell), zone))
END;

-- A value as text that no setting changes, and that holds no '|'.
CREATE OR REPLACE TEMP MACRO _nyop_stable_text(cell) AS CASE
    WHEN typeof(cell) = 'TIMESTAMP_NS'
        THEN nyop_micros(_nyop_wall_time(cell)) || nyop_nanos_text(TRY_CAST(cell AS TIMESTAMP_NS))
    WHEN _nyop_is_time(typeof(cell)) THEN CAST(_nyop_moment(cell, 'UTC') AS VARCHAR)
    WHEN typeof(cell) = 'BLOB' THEN hex(TRY_CAST(cell AS BLOB))
    -- DuckDB 1 would write it as one text.
    WHEN typeof(cell) = 'VARIANT' AND version() LIKE 'v1.%' AND cell IS NOT NULL
        THEN nyop_escape(nyop_json(json(CAST(variant_normalize(TRY_CAST(cell AS VARIANT)) AS JSON))))
    WHEN regexp_matches(typeof(cell), '^(STRUCT|MAP|UNION|VARIANT|TUPLE)|\]$')
        THEN nyop_escape(nyop_json(cell))
    ELSE nyop_escape(CAST(cell AS VARCHAR))
END;

-- Texts in the order of their columns' names, so that reordering a table changes no rank.
CREATE OR REPLACE TEMP MACRO _nyop_by_name(texts, names) AS
    list_select(texts, list_grade_up(CAST(names AS VARCHAR[]), 'ASC'));
