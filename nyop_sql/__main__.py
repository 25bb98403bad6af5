"""`python -m nyop_sql`, for where the `nyop-sql` script is not on the PATH."""

from nyop_sql.cli import main

if __name__ == "__main__":
    main()
