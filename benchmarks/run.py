"""Run the benchmarks, and with --spark that of Spark too."""

import sys

from reporting import parser_with_modes

if __name__ == "__main__":
    import delivery
    import editions
    import ledger
    import reading
    import refreshes
    import shop
    import solver
    import spark
    import subscriptions
    import sync
    import tuning

    parser = parser_with_modes(__doc__, quick="small sizes, to see that it works")
    parser.add_argument("--spark", action="store_true", help="also run benchmarks/spark.py")
    options = parser.parse_args()
    flags = ["--quick"] * options.quick + ["--update-docs"] * options.update_docs
    parts = [solver, delivery, refreshes, editions, subscriptions, shop, sync, ledger, tuning]
    parts += [spark] * options.spark
    reading.main(["--quick"] * options.quick)  # Its page also has the figures of another checkout.
    sys.exit(max(part.main(flags) for part in parts))
