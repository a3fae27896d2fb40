"""Prints the tables of docs/benchmarks.md. bench/run starts it."""

import argparse

import kubernetes
import ours
import peers
import s3
import scaling
from data import generate

TABLES = {
    "start-up": scaling.start_up,
    "growth": scaling.growth,
    "partitions": scaling.partitions,
    "writers": scaling.writers,
    "skew": scaling.skew,
    "semi-joins": scaling.semi_joins,
    "fetch": scaling.fetch,
    "s3": s3.far_away,
    "operator": kubernetes.operator,
}


def main() -> None:
    names = [*peers.SUITES, *TABLES]
    parser = argparse.ArgumentParser(prog="bench/run")
    parser.add_argument("tables", nargs="*", help=f"of {', '.join(names)}; by default all but the last two")
    parser.add_argument("--runs", type=int, default=3, help="of which the median is taken")
    parser.add_argument("--scale", type=float, default=1, help="of the data; at 1, TPC-H has scale factor 5")
    parser.add_argument("--peers", nargs="+", choices=peers.PEERS, default=peers.PEERS, help="leaves the others out")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(names):
        parser.error(f"there is no table {unknown.pop()}")
    ours.SCRATCH.mkdir(parents=True, exist_ok=True)
    data = generate(arguments.scale)
    for table in arguments.tables or names[:-2]:
        if table in peers.SUITES:
            peers.compare(table, arguments.peers, data, arguments.runs)
        else:
            TABLES[table](data, arguments.runs)
    ours.fresh(ours.SCRATCH)


if __name__ == "__main__":
    main()
