"""Run the solver's and the delivery's benchmarks, and with --spark that of Spark too."""

import argparse
import sys

if __name__ == "__main__":
    import delivery
    import solver
    import spark

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spark", action="store_true", help="also run benchmarks/spark.py")
    extent = parser.add_mutually_exclusive_group()
    extent.add_argument("--quick", action="store_true", help="small sizes, to see that it works")
    extent.add_argument("--update-docs", action="store_true", help="put the figures into docs/")
    options = parser.parse_args()
    flags = ["--quick"] * options.quick + ["--update-docs"] * options.update_docs
    sys.exit(max(part.main(flags) for part in [solver, delivery, *[spark] * options.spark]))
