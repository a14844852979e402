"""Flags for how a run uses the machine, and its progress on standard error."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from morphcore.engine.stream import Machine


def add_running(parser: argparse.ArgumentParser) -> None:
    """Add --threads, --workers, --scheduler and --quiet."""
    group = parser.add_argument_group("running")
    group.add_argument(
        "--threads",
        type=count,
        metavar="N",
        help="threads in each process (default: all cores, or 1 with --workers or --scheduler)",
    )
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=count, default=1, metavar="N", help="processes that share the frames"
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the dask.distributed cluster at this address, or in this scheduler file",
    )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def count(text: str) -> int:
    """An argparse type: a whole number from 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"takes a whole number from 1, not {text!r}")
    return int(text)


@contextmanager
def machine(args: argparse.Namespace) -> Iterator["Machine"]:
    """As the flags say, with a progress bar on a terminal and a word if numba has to compile."""
    from morphcore.engine.compiling import on_compiling
    from morphcore.engine.stream import Machine

    bar: Any = None

    def progress(done: int, total: int) -> None:
        nonlocal bar
        if bar is not None:
            bar.update(done - bar.n)
        elif total > 1 and not args.quiet and sys.stderr.isatty():
            from tqdm import tqdm

            tqdm.monitor_interval = 0  # no extra thread
            bar = stack.enter_context(tqdm(total=total, unit="frame", leave=False, delay=0.5))

    def say(text: str) -> None:
        if not args.quiet:
            (bar.write if bar is not None else print)(f"morph: {text}", file=sys.stderr)

    with ExitStack() as stack:
        if not args.quiet:
            stack.enter_context(on_compiling(lambda what: say(f"{what} ...")))
        yield Machine(args.threads, args.workers, args.scheduler, progress, say)
