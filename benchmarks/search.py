"""The search for each race's minima, and for each peer's loosest tolerance that reaches them.

What it finds is kept in ``findings/``, so that a timed run need not repeat it. Its times only rank
the peers, and are never reported.
"""

import json
from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.contestants import Contestant, ours
from benchmarks.heat import Workers
from benchmarks.peers import peers
from benchmarks.race import Race, pose
from benchmarks.results import Record
from benchmarks.sweep import Outcome, sweep
from benchmarks.tables import number
from benchmarks.worker import Failed

FOLDER = Path(__file__).parent / "findings"
# A peer is stopped at this many times the best time so far, which is the most that a second core
# could make up, but not before the shortest cap.
CAP_FACTOR, SHORTEST_CAP = 2, 0.05
# Minima are proved to this share of the target.
REFERENCE_SHARE = 1e-2
PEER_REFERENCE_TOL = 1e-12


def found(suite: str) -> dict[str, Record]:
    """Return what the search has found in each race of a suite."""
    path = FOLDER / f"{suite}.json"
    return json.loads(path.read_text()) if path.exists() else {}


def ranking(finding: Record) -> list[str]:
    """Return the peers that reached the target, the fastest first."""
    reached = {name: peer for name, peer in finding["peers"].items() if isinstance(peer, dict)}
    return sorted(reached, key=lambda name: reached[name]["seconds"])


def family(peer_name: str) -> bool:
    """Tell a general modelling tool from a specialist. Each kind has its own best."""
    return peer_name.startswith("CVXPY")


def search(workers: Workers, suite: str, race: Race, args: Namespace) -> None:
    """Sweep the peers that have not been tried, saving after each."""
    field = peers(pose(race))
    finding = found(suite).get(race.name) or {"minima": None, "peers": {}}
    if finding["minima"] is None:
        finding["minima"] = _minima(workers, race, field, args.cap)
        _save(suite, race, finding)
    for peer in sorted(field, key=lambda peer: peer.name != race.favourite):
        wanted = not args.peer or any(part in peer.name for part in args.peer)
        if not wanted or any(part in peer.name for part in args.skip):
            continue
        if peer.name in finding["peers"] and not args.again:
            continue
        last = finding["peers"].pop(peer.name, None)
        rivals = [name for name in ranking(finding) if family(name) == family(peer.name)]
        cap = CAP_FACTOR * finding["peers"][rivals[0]]["seconds"] if rivals else args.cap
        start = last["tol"] if isinstance(last, dict) and peer.start else peer.start
        try:
            fit = partial(workers.heat(race, peer).fit, finding["minima"])
            outcome = sweep(fit, start, race.target, min(max(cap, SHORTEST_CAP), args.cap))
        except Failed as error:
            outcome = Outcome("failed", message=str(error))
        finding["peers"][peer.name] = _entry(outcome)
        _save(suite, race, finding)
        _tell(race, peer, outcome)


def _minima(workers: Workers, race: Race, field: list[Contestant], cap: float) -> list[float]:
    """Return the race's own optimum, our proved minima, or else those of a peer pushed hard."""
    if race.optimum:
        return [race.optimum]
    try:
        heat = workers.heat(replace(race, folds=0), ours())
        minima = heat.values(REFERENCE_SHARE * race.target, cap)
    except Failed as error:
        peer = min(field, key=lambda peer: peer.name != race.favourite)
        print(f"{race.name}: minima from {peer.name}, since we failed: {error}", flush=True)
        minima = workers.heat(race, peer).values(PEER_REFERENCE_TOL, cap)
    return [float(f"{value:.10g}") for value in minima]


def _entry(outcome: Outcome) -> Record | str:
    if outcome.best:
        return {"tol": outcome.best.tol, "seconds": float(f"{outcome.seconds:.3g}")}
    return f"over {number(outcome.seconds)} s" if outcome.status == "capped" else outcome.status


def _tell(race: Race, peer: Contestant, outcome: Outcome) -> None:
    notes = {fault for fit in outcome.fits for fault in fit.faults}
    if outcome.fits and not outcome.best:
        notes.add(f"error {outcome.fits[-1].error:.1e}")
    print(race.name, peer.name, _entry(outcome), *notes, outcome.message[:200], flush=True)


def _save(suite: str, race: Race, finding: Record) -> None:
    findings = found(suite) | {race.name: finding}
    lines = [f"{json.dumps(name)}: {json.dumps(record)}" for name, record in findings.items()]
    (FOLDER / f"{suite}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
