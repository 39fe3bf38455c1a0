"""Who runs in a race, in which order, and under which time cap."""

from dataclasses import asdict, dataclass, replace

from benchmarks import results
from benchmarks.contestants import SOLVERS, Contestant, ours
from benchmarks.datasets import load, nbytes
from benchmarks.heat import run_heat
from benchmarks.peers import peers
from benchmarks.races import Race
from benchmarks.results import Record, fastest
from benchmarks.tables import outcome_text

# Below this, a cap saves no time worth having and only hides results.
SHORTEST_CAP = 1.0


@dataclass(frozen=True)
class Plan:
    """What to run. No fit may take over ``cap`` seconds, or ``cap_factor`` times the best peer."""

    ours: bool = True
    peers: bool = True
    quick: bool = False
    solvers: bool = False
    cap: float = 60.0
    cap_factor: float = 1.5
    only_peers: tuple[str, ...] = ()


def run_race(race: Race, plan: Plan) -> Record:
    """Run one race, printing each result as it comes, and save it."""
    X, y = load(race.dataset)
    field = peers(race, X, y)
    record: Record = {"race": race.name, "data_bytes": nbytes(X), "ours": None, "peers": {}}
    record |= {"cap": plan.cap, "cap_factor": plan.cap_factor}
    del X, y
    print(race.name, flush=True)
    saved = (results.read(f"full/{race.name}") or {}).get("peers", {})
    if plan.peers and plan.quick:
        record["peers"] = _best_peer(race, field, saved, plan)
    elif plan.peers:
        record["peers"] = _all_peers(race, field, saved, plan)
    if plan.ours:
        record["ours"] = _run(race, _our_entry(race, plan), plan.cap)
    if plan.solvers:
        auto = record["ours"]
        seconds = auto["seconds"] if auto["status"] == "reached" else plan.cap
        cap = min(plan.cap, max(SHORTEST_CAP, plan.cap_factor * seconds))
        record["solvers"] = {name: _run(race, ours(name), cap) for name in SOLVERS}
        results.save(f"solvers/{race.name}", record)
    kind = "ours" if not plan.peers else "quick" if plan.quick else "full"
    return results.save(f"{kind}/{race.name}", record)


def _our_entry(race: Race, plan: Plan) -> Contestant:
    """Return our entry. A quick run starts its sweep where the last one ended."""
    last = results.read(f"quick/{race.name}") if plan.quick else None
    if last and last["ours"] and last["ours"]["best"]:
        return replace(ours(), start=last["ours"]["best"]["tol"])
    return ours()


def _all_peers(race: Race, field: list[Contestant], saved: Record, plan: Plan) -> Record:
    outcomes: Record = {}
    if plan.only_peers:
        outcomes = {p.name: saved[p.name] for p in field if p.name in saved}
        field = [p for p in field if any(part in p.name for part in plan.only_peers)]
        for peer in field:
            outcomes.pop(peer.name, None)
    favourite = fastest(saved) or race.favourite
    for peer in sorted(field, key=lambda peer: peer.name != favourite):
        cap = plan.cap
        if best := fastest(outcomes):
            cap = min(cap, max(SHORTEST_CAP, plan.cap_factor * outcomes[best]["seconds"]))
        outcomes[peer.name] = _run(race, peer, cap)
    return outcomes


def _best_peer(race: Race, field: list[Contestant], saved: Record, plan: Plan) -> Record:
    best = fastest(saved)
    peer = next(peer for peer in field if peer.name == (best or race.favourite))
    if best is None:
        print("  no full run is saved: timing the usual winner", flush=True)
    elif peer.start is not None:
        peer = replace(peer, start=saved[best]["best"]["tol"])
    return {peer.name: _run(race, peer, plan.cap, search=best is None)}


def _run(race: Race, contestant: Contestant, cap: float, search: bool = True) -> Record:
    outcome = asdict(run_heat(race, contestant, cap, search))
    note = outcome["message"].partition("\n")[0][:120]
    if fit := outcome["best"] or (outcome["fits"] and outcome["fits"][-1]):
        note = f"tol {fit['tol']:.0e}, error {fit['error']:.1e} {note}"
    print(f"  {contestant.name:<26}{outcome_text(outcome):>9}  {note}".rstrip(), flush=True)
    return outcome
