"""Run the papers' experiments, and write their figures, tables and verdicts."""

import argparse
from pathlib import Path
from time import process_time

from threadpoolctl import threadpool_limits

from benchmarks.reproduce import acm, adapt, appa, asdca, conditioning

EXPERIMENTS = {
    "appa-loss": appa.lowest_loss,
    "appa-sensitivity": appa.sensitivity,
    "conditioning": conditioning.growth,
    "asdca": asdca.batches,
    "acm": acm.rules,
    "acm-tv": acm.rules_on_total_variation,
    "adaptreg": adapt.regularisation,
    "adaptsmooth": adapt.smoothing,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproduce", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(EXPERIMENTS)}; all by default"
    )
    default = Path(__file__).parents[2] / "doc" / "reproduction"
    parser.add_argument("--output", type=Path, default=default, help="default: doc/reproduction")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in EXPERIMENTS:
            parser.error(f"unknown experiment {name!r}; choose from {', '.join(EXPERIMENTS)}")
    for name in arguments.names or EXPERIMENTS:
        began = process_time()
        with threadpool_limits(1):
            finding = EXPERIMENTS[name]()
        finding.write(arguments.output, name)
        seconds = process_time() - began
        print(f"{name} ({seconds:.0f} s): {finding.verdict}. {finding.summary}", flush=True)


if __name__ == "__main__":
    main()
