"""The command's arguments, and what it does with them."""

import argparse
import sys
from pathlib import Path

import hdcs
from hdcs._cli import _compile, _doctor
from hdcs.studies.papers._reproduce import STUDIES, reproduce


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hdcs", description="Honest error bars when p > n.")
    parser.add_argument("--version", action="version", version=hdcs.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    commands.add_parser("doctor", help="list versions, and which back ends work")
    commands.add_parser("compile", help="compile every solver now, and not at its first use")
    run = commands.add_parser("reproduce", help="rerun a paper's tables or figures")
    run.add_argument("name", choices=STUDIES)
    run.add_argument("--quick", action="store_true", help="fewer settings and replicates")
    run.add_argument(
        "--out", type=Path, default=Path("results"), metavar="DIR", help="default: results"
    )
    run.add_argument("--jobs", type=int, default=-1, metavar="N", help="default: every core")
    run.add_argument(
        "--replicates", type=int, metavar="N", help="in place of the study's own count"
    )
    run.add_argument("--seed", type=int, default=0, metavar="N")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    return parser


def main(argv: list[str] | None = None) -> int:
    options = vars(_parser().parse_args(argv))
    try:
        if (command := options.pop("command")) == "reproduce":
            print(reproduce(**options))
        else:
            for line in _doctor.report() if command == "doctor" else _compile.compile_all():
                print(line, flush=True)
    except (OSError, ValueError, ImportError, MemoryError) as error:
        print(f"hdcs: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("hdcs: interrupted. The same command resumes from here.", file=sys.stderr)
        return 130
    return 0
