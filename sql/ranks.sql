-- Secret ranks: a fixed order of all records and cells, the same as the Python engine's.
-- A product keeps what ranks below a cut, so cheap purchases never add up to a better one.

CREATE OR REPLACE TEMP MACRO _nyop_derived(secret, purpose, column_name) AS sha256(
    regexp_replace(secret, '^\s+|\s+$', '', 'g') || '|' || purpose || '|' || lower(column_name)
);

-- An odd number from 2^30 to 2^31, out of eight hex digits.
CREATE OR REPLACE TEMP MACRO _nyop_factor(digits, first_digit) AS
    (CAST('0x' || substr(digits, first_digit, 8) AS BIGINT) % 1073741824) | 1073741825;

CREATE OR REPLACE TEMP MACRO _nyop_rank_in(column_name, purpose, secret, word_1, word_2) AS
nyop_rank(
    word_1,
    word_2,
    _nyop_factor(_nyop_derived(secret, purpose, column_name), 1),
    _nyop_factor(_nyop_derived(secret, purpose, column_name), 9)
);

CREATE OR REPLACE TEMP MACRO _nyop_content_text(cell) AS coalesce(_nyop_stable_text(cell), '%00');

-- Adds the words of each row's digest to a table of _nyop_keyed. A record is named by its key, or
-- else by its content and which repeat of that content it is.
CREATE OR REPLACE TEMP MACRO _nyop_ranked(keyed, secret) AS TABLE
WITH
_nyop_contents AS (
    SELECT
        *,
        CASE WHEN _nyop_is_keyless THEN list_value(UNPACK(_nyop_content_text(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c))
        ))) END AS _nyop_texts,
        list_value(UNPACK(lower(alias(COLUMNS(lambda _c: NOT _nyop_is_helper(_c))))))
            AS _nyop_labels,
        array_to_string(_nyop_by_name(_nyop_texts, _nyop_labels), '|') AS _nyop_content
    FROM (SELECT *, _nyop_key IS NULL AS _nyop_is_keyless FROM query_table(keyed))
),
_nyop_digests AS (
    SELECT * EXCLUDE (_nyop_texts, _nyop_labels, _nyop_content), nyop_digest(
        left(_nyop_derived(secret, 'record', ''), 24) || '|' || coalesce(
            _nyop_key,
            '%row|' || row_number() OVER (PARTITION BY md5(_nyop_content)) || '|' || _nyop_content
        )
    ) AS _nyop_digest
    FROM _nyop_contents
)
SELECT
    * EXCLUDE (_nyop_digest),
    nyop_word(_nyop_digest, 0) AS _nyop_word_1,
    nyop_word(_nyop_digest, 32) AS _nyop_word_2,
    concat_ws(
        '|', _nyop_word_1, _nyop_word_2, nyop_word(_nyop_digest, 64), nyop_word(_nyop_digest, 96)
    ) AS _nyop_words
FROM _nyop_digests
WHERE CASE
    WHEN regexp_matches(secret, '\S') THEN true
    ELSE _nyop_fail('The secret is empty. Pass a long random text, and the same one every time.')
END;

-- The first cell to withhold from the table named `cells` (cell_rank, name, tiebreak), so that
-- `share` of them stay, and at most `most`. A histogram finds its bucket, and only that is sorted.
CREATE OR REPLACE TEMP MACRO _nyop_cut(cells, share, most) AS TABLE
WITH
_nyop_buckets AS (
    SELECT cell_rank >> 26 AS bucket, count(*) AS size FROM query_table(cells) GROUP BY bucket
),
_nyop_bucket AS MATERIALIZED (
    SELECT
        bucket,
        size,
        least(_nyop_floor_of(kept, sum(size) OVER ()), ceiling)
            - (sum(size) OVER (ORDER BY bucket ASC) - size) AS stay
    FROM _nyop_buckets, (SELECT share AS kept, most AS ceiling)
    QUALIFY stay >= 0 AND stay < size
),
_nyop_first_withheld AS (
    SELECT cell_rank, name, tiebreak
    FROM query_table(cells) JOIN _nyop_bucket ON cell_rank >> 26 = bucket
    QUALIFY row_number() OVER (ORDER BY cell_rank ASC, name ASC, md5(tiebreak) ASC) = stay + 1
)
SELECT
    coalesce(min(cell_rank), 1099511627776) AS _nyop_cut_rank,
    {'name': min(name), 'tiebreak': min(md5(tiebreak))} AS _nyop_cut_tie
FROM _nyop_first_withheld;

CREATE OR REPLACE TEMP MACRO _nyop_is_before(cell_rank, name, tiebreak, cut_rank, cut_tie) AS CASE
    WHEN cell_rank <> cut_rank THEN cell_rank < cut_rank
    ELSE {'name': name, 'tiebreak': md5(tiebreak)} < cut_tie
END;

-- The first `most` records of a table of _nyop_ranked, with all their versions.
CREATE OR REPLACE TEMP MACRO _nyop_first_records(ranked, most, secret) AS TABLE
WITH
_nyop_rows AS NOT MATERIALIZED (
    SELECT *, _nyop_rank_in('', 'rows', secret, _nyop_word_1, _nyop_word_2) AS _nyop_row_rank
    FROM query_table(ranked)
),
_nyop_records AS (
    SELECT DISTINCT _nyop_row_rank AS cell_rank, '' AS name, _nyop_words AS tiebreak FROM _nyop_rows
)
SELECT * EXCLUDE (_nyop_row_rank, _nyop_cut_rank, _nyop_cut_tie)
FROM _nyop_rows, _nyop_cut('_nyop_records', {'n': 1, 'd': 1}, most)
WHERE _nyop_is_before(_nyop_row_rank, '', _nyop_words, _nyop_cut_rank, _nyop_cut_tie);

-- NULL for a cell that is NULL already, or protected.
CREATE OR REPLACE TEMP MACRO _nyop_cell_rank(cell, protected, secret, word_1, word_2) AS CASE
    WHEN _nyop_is_value(cell, protected)
        THEN _nyop_rank_in(alias(cell), 'completeness', secret, word_1, word_2)
END;

CREATE OR REPLACE TEMP MACRO _nyop_cell_or_null(
    cell, protected, secret, word_1, word_2, tiebreak, cut_rank, cut_tie
) AS CASE
    WHEN list_contains(protected, lower(alias(cell))) OR _nyop_is_before(
        _nyop_rank_in(alias(cell), 'completeness', secret, word_1, word_2),
        lower(alias(cell)), tiebreak, cut_rank, cut_tie
    ) THEN cell
END;

-- A table of _nyop_ranked with exactly floor(share * values) of its values left (Eq. 7).
CREATE OR REPLACE TEMP MACRO _nyop_masked(ranked, share, protected, secret) AS TABLE
WITH
_nyop_tied AS NOT MATERIALIZED (
    SELECT *, _nyop_words || '|' || _nyop_version AS _nyop_tiebreak FROM query_table(ranked)
),
_nyop_cell_ranks AS NOT MATERIALIZED (
    SELECT
        _nyop_cell_rank(
            COLUMNS(lambda _c: NOT _nyop_is_helper(_c)),
            protected, secret, _nyop_word_1, _nyop_word_2
        ),
        _nyop_tiebreak
    FROM _nyop_tied
),
_nyop_cells AS NOT MATERIALIZED (
    FROM (
        SELECT
            unnest(list_value(UNPACK(COLUMNS(* EXCLUDE (_nyop_tiebreak))))) AS cell_rank,
            unnest(list_value(UNPACK(lower(alias(COLUMNS(* EXCLUDE (_nyop_tiebreak))))))) AS name,
            _nyop_tiebreak AS tiebreak
        FROM _nyop_cell_ranks
    )
    WHERE cell_rank IS NOT NULL
)
SELECT _nyop_cell_or_null(
    COLUMNS(lambda _c: NOT _nyop_is_helper(_c)),
    protected, secret, _nyop_word_1, _nyop_word_2, _nyop_tiebreak, _nyop_cut_rank, _nyop_cut_tie
)
FROM _nyop_tied, _nyop_cut('_nyop_cells', share, NULL);

-- A table with `share` of its values left and the rest NULL. Versions of a key are all kept.
--
--     FROM nyop_mask('readings', 0.64, getvariable('secret'), key := 'id');
CREATE OR REPLACE TEMP MACRO nyop_mask(
    source, share, secret, key := NULL, last_updated := NULL, zone := 'UTC', protect := NULL
) AS TABLE
WITH
_nyop_to_rank AS (
    FROM _nyop_keyed(source, key, last_updated, zone)
    WHERE _nyop_is_sound(source, key, last_updated, zone, protect)
),
_nyop_to_mask AS MATERIALIZED (FROM _nyop_ranked('_nyop_to_rank', secret))
FROM _nyop_masked(
    '_nyop_to_mask',
    _nyop_share(share, 'The share of values'),
    _nyop_protected(key, last_updated, protect),
    secret
);
