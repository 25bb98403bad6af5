"""Tables that DuckDB can't read where they are: in a lake, in PostgreSQL or on S3."""
