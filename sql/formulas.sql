-- The formulas that every product is made of. The Python engine reads this file and writes each
-- formula out in place, so scripts and the engine can't drift apart.
--
-- Which cells a secret selects follows from the formulas under "Secret ranks" and "Wrong values".
-- Sold products depend on them, so they never change.

-- Time. Instants are microseconds since 1970, whatever the session's time zone.

-- A TIMESTAMP, read as UTC.
CREATE OR REPLACE TEMP MACRO nyop_micros(wall_time) AS epoch_us(wall_time);

-- A TIMESTAMPTZ.
CREATE OR REPLACE TEMP MACRO nyop_instant_micros(instant) AS epoch_us(instant);

-- A TIMESTAMP_NS cut to a TIMESTAMP, as releases differ on whether a cast rounds. And the
-- nanoseconds that this drops, as text.
CREATE OR REPLACE TEMP MACRO nyop_drop_nanos(wall_time) AS
    make_timestamp(epoch_ns(wall_time) // 1000);
CREATE OR REPLACE TEMP MACRO nyop_nanos_text(wall_time) AS
    replace('.' || CAST(epoch_ns(wall_time) % 1000 AS VARCHAR), '.0', '');

-- A TIME, since midnight.
CREATE OR REPLACE TEMP MACRO nyop_day_micros(time_of_day) AS epoch_us(time_of_day);

-- The TIMESTAMPTZ at which clocks in a zone show a TIMESTAMP, and the other way round.
CREATE OR REPLACE TEMP MACRO nyop_instant(wall_time, zone_name) AS timezone(zone_name, wall_time);
CREATE OR REPLACE TEMP MACRO nyop_wall_time(instant, zone_name) AS timezone(zone_name, instant);

-- A later TIMESTAMP or TIME, a later TIMESTAMPTZ, and a later DATE.
CREATE OR REPLACE TEMP MACRO nyop_add_micros(moment, micros) AS moment + to_microseconds(micros);
CREATE OR REPLACE TEMP MACRO nyop_add_to_instant(instant, micros) AS
    instant + to_microseconds(micros);
CREATE OR REPLACE TEMP MACRO nyop_add_days(calendar_day, day_count) AS
    calendar_day + CAST(day_count AS INTEGER);

-- How much useful life a record has left. Its mean over the volatility is timeliness (Eq. 2).
-- A NULL age counts 0, because greatest() skips NULLs.
CREATE OR REPLACE TEMP MACRO nyop_life_left(age, volatility) AS greatest(0, volatility - age);

-- Keys.

-- Whole numbers in groups of 32, and how many distinct ones a group has.
CREATE OR REPLACE TEMP MACRO nyop_bit_group(whole) AS whole >> 5;
CREATE OR REPLACE TEMP MACRO nyop_distinct_in_bit_group(whole) AS
    bit_count(bit_or(CAST(1 AS BIGINT) << (whole & 31)));

-- Secret ranks.

-- Text as part of a record's name. The parts are joined by '|', and '%00' stands for NULL.
CREATE OR REPLACE TEMP MACRO nyop_escape(part) AS replace(replace(part, '%', '%25'), '|', '%7C');

-- md5, unlike hash(), is the same in every release and engine.
CREATE OR REPLACE TEMP MACRO nyop_digest(salted_name) AS md5_number(salted_name);

-- The low 31 bits of one quarter of a digest, read little-endian. The shift is 0, 32, 64 or 96.
CREATE OR REPLACE TEMP MACRO nyop_word(digest, shift) AS
    CAST((digest >> CAST(shift AS UHUGEINT)) & CAST(2147483647 AS UHUGEINT) AS BIGINT);

-- A cell's rank, below 2^40, from two words of its record and two secret factors of its column.
-- Words and factors are below 2^31, so nothing overflows.
CREATE OR REPLACE TEMP MACRO nyop_rank(word_1, word_2, factor_1, factor_2) AS
    (word_1 * factor_1 + word_2 * factor_2) & 1099511627775;

-- A rank, or one past all ranks if its cell is left out. CASE would take a third longer.
CREATE OR REPLACE TEMP MACRO nyop_rank_unless(cell_rank, is_left_out) AS
    cell_rank | (CAST(is_left_out AS BIGINT) << 40);

-- The ranks in a band, joined by commas. Sorting only these finds an exact threshold quickly.
-- With FILTER the time would grow with the square of the number of columns.
CREATE OR REPLACE TEMP MACRO nyop_ranks_where(cell_rank, is_wanted) AS
    string_agg(CASE WHEN is_wanted THEN CAST(cell_rank AS VARCHAR) END);

-- The engine doesn't need this one, but users' scripts may call it.
CREATE OR REPLACE TEMP MACRO nyop_ranks_between(cell_rank, lowest, highest) AS
    nyop_ranks_where(cell_rank, cell_rank BETWEEN lowest AND highest);

-- A row for each item of a list. And a rank's bucket of 2^bits from `lowest` on, or -1 below it.
CREATE OR REPLACE TEMP MACRO nyop_each(items) AS unnest(items);
CREATE OR REPLACE TEMP MACRO nyop_bucket(cell_rank, lowest, bits) AS
    greatest(-1, (cell_rank - lowest) >> bits);

-- Wrong values.

-- A cell's secret number, from -2^47 to below 2^47. The xor keeps it from being linear in the
-- words, so one column's noise says nothing of another's.
CREATE OR REPLACE TEMP MACRO nyop_draw(word_1, word_2, factor_1, factor_2, factor_3, factor_4) AS
    (((xor(word_1, factor_1) * factor_2 + xor(word_2, factor_3) * factor_4) >> 7)
        & 281474976710655) - 140737488355328;

-- From 1 to `reach` steps, up or down, and never 0: the second term is the sign of the draw.
CREATE OR REPLACE TEMP MACRO nyop_noise(draw, reach) AS draw % reach + ((draw >> 47) | 1);

-- An index below `item_count`, and any other such index.
CREATE OR REPLACE TEMP MACRO nyop_first_choice(draw, item_count) AS abs(draw) % item_count;
CREATE OR REPLACE TEMP MACRO nyop_second_choice(draw, item_count) AS
    (abs(draw) + 1 + (abs(draw) >> 24) % (item_count - 1)) % item_count;

-- The item of a list at an index that counts from 0.
CREATE OR REPLACE TEMP MACRO nyop_pick(items, item_index) AS list_extract(items, item_index + 1);

-- Drawn values: the items of a text, a draw's slot among 2^(48 - shift), and a column's sample.
CREATE OR REPLACE TEMP MACRO nyop_split(joined, separator) AS string_split(joined, separator);
CREATE OR REPLACE TEMP MACRO nyop_slot(draw, shift) AS (draw + 140737488355328) >> shift;
CREATE OR REPLACE TEMP MACRO nyop_collect(item, is_wanted) AS list(item) FILTER (WHERE is_wanted);

-- The nearest whole number, as a DOUBLE. Engines differ on round(), but not on this.
CREATE OR REPLACE TEMP MACRO nyop_whole(number) AS floor(number + CAST(0.5 AS DOUBLE));

-- Whether a condition raises an error, which would end the open transaction.
CREATE OR REPLACE TEMP MACRO nyop_fails(test) AS TRY(test IS NULL) IS NULL;

-- Shapes.

CREATE OR REPLACE TEMP MACRO nyop_utc_text(instant) AS
    CAST(timezone('UTC', instant) AS VARCHAR) || '+00';

CREATE OR REPLACE TEMP MACRO nyop_json(fields) AS CAST(to_json(fields) AS VARCHAR);

-- The same with Infinity and NaN in quotes, as JSON has no such numbers. With a NaN at the end every
-- search succeeds, so that none starts again from inside a text.
CREATE OR REPLACE TEMP MACRO nyop_document(fields) AS CASE
    WHEN regexp_matches(CAST(to_json(fields) AS VARCHAR), 'Infinity|NaN')
    THEN left(regexp_replace(
        CAST(to_json(fields) AS VARCHAR) || 'NaN',
        '((?:"(?:[^"\\]|\\.)*"|[^"])*?)(-?Infinity|NaN)', '\1"\2"', 'g'), -5)
    ELSE CAST(to_json(fields) AS VARCHAR)
END;

CREATE OR REPLACE TEMP MACRO nyop_csv_field(field_text) AS CASE
    WHEN field_text IS NULL THEN ''
    WHEN regexp_matches(field_text, '^$|[",\r\n]') THEN '"' || replace(field_text, '"', '""') || '"'
    ELSE field_text
END;

-- Sorted, so that the text doesn't depend on the order of the rows.
CREATE OR REPLACE TEMP MACRO nyop_lines(line) AS string_agg(line, chr(10) ORDER BY line);
