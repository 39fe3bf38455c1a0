"""The command line."""

import argparse
import time
from importlib import import_module
from pathlib import Path

from benchmarks.machine import describe
from benchmarks.races import HELD_OUT, RACES
from benchmarks.results import results_dir
from benchmarks.runner import Plan, run_race
from benchmarks.summary import HELD_OUT_GOAL, MAIN_GOAL, race_table, solver_table

COMMANDS = ("races", "kernels", "small", "growth", "threads", "paths", "report")
DOC_FOLDER = Path(__file__).parents[1] / "doc" / "performance"


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks", description="Benchmark appa_learn.")
    add = parser.add_argument
    add("command", nargs="?", choices=COMMANDS, default="races", help="default: races")
    add("--race", action="append", default=[], help="run this race only; repeatable")
    add("--held-out", action="store_true", help="run the races that are never tuned on")
    add("--quick", action="store_true", help="time only the best peer of the last full run")
    add("--solvers", action="store_true", help="time each of our named solvers too")
    side = parser.add_mutually_exclusive_group().add_argument
    side("--ours-only", action="store_true", help="leave out the peers")
    side("--peers-only", action="store_true", help="leave out appa_learn")
    side("--peer", action="append", default=[], help="re-time, in the saved run, peers so named")
    add("--cap", type=float, default=Plan.cap, help="most seconds for any fit (%(default)s)")
    add(
        "--cap-factor",
        type=float,
        default=Plan.cap_factor,
        help="most time for a peer over the best so far, or a named solver over auto (%(default)s)",
    )
    add("--output", type=Path, default=DOC_FOLDER, help="where report writes (doc/performance)")
    return parser


def main() -> None:
    """Run the command that the arguments name."""
    parser = _parser()
    args = parser.parse_args()
    if args.race and args.command != "races":
        parser.error(f"--race selects among the races, not within {args.command}.")
    machine = describe()
    print(f"{machine['processor']}, {machine['cores']} cores; BLAS: {machine['blas']}", flush=True)
    start = time.perf_counter()
    if args.command == "races":
        _races(parser, args)
    else:
        import_module(f"benchmarks.{args.command}").main(args)
    print(f"Took {time.perf_counter() - start:.0f} s. Results are in {results_dir()}.")


def _races(parser: argparse.ArgumentParser, args: argparse.Namespace) -> None:
    races = HELD_OUT if args.held_out else RACES
    if unknown := [name for name in args.race if name not in races]:
        hint = "" if args.held_out else " Held-out races need --held-out."
        parser.error(f"unknown race {unknown[0]!r}. Choose from: {', '.join(races)}.{hint}")
    plan = Plan(
        ours=not (args.peers_only or args.peer),
        peers=not args.ours_only,
        quick=args.quick,
        solvers=args.solvers,
        cap=args.cap,
        cap_factor=args.cap_factor,
        only_peers=tuple(args.peer),
    )
    if plan.solvers and not plan.ours:
        parser.error("--solvers times appa_learn, which --peers-only and --peer leave out.")
    print(f"A fit is stopped at {plan.cap:g} s, and a peer's at {plan.cap_factor:g} times the best")
    print("peer so far. '> t' did not reach the target in t seconds; 'missed' stalled short of it.")
    records = [run_race(races[name], plan) for name in args.race or races]
    print(f"\n{race_table(records, HELD_OUT_GOAL if args.held_out else MAIN_GOAL)}")
    if plan.solvers:
        print(f"\n{solver_table(records)}")
