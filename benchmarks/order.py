"""Order, area and neighbours against lipyphilic: CPU time on one thread, and enrichment.

Usage: MORPHCORE_MEMBRANES=/path/to/the/reference/collection python -m benchmarks.order

This file is also what lipyphilic's Python runs, so it imports the rest where it is needed.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import warnings
from functools import partial

ROUNDS, SECONDS = 5, 3
LINKERS, CUTOFF = "name GL1 GL2 ROH", 12.0


def cpu_ms(run, frames):
    """For one frame, after a first run that loads what it needs; and what `run` gives. Both tools
    are timed for seconds, since the machine's speed changes from one to the next."""
    run(frames[:1])
    start, count = time.process_time(), 0
    while (spent := time.process_time() - start) < SECONDS:
        found, count = run(frames), count + len(frames)
    return 1e3 * spent / count, found


def over(analysis, frames):
    return analysis.run(frames.start, frames.stop, frames.step)


def theirs(universe, frames):
    """The leaflets that its area needs, and the counting that enrichment needs, are not timed."""
    import lipyphilic
    from lipyphilic.analysis import SCC, AreaPerLipid, Neighbours

    def run(frames):
        for chain in "AB":
            over(SCC(universe, f"name ??{chain}"), frames)
        over(AreaPerLipid(universe, LINKERS, leaflets[:, : len(frames)]), frames)
        return over(Neighbours(universe, LINKERS, CUTOFF), frames)

    leaflets = over(lipyphilic.AssignLeaflets(universe, LINKERS), frames).leaflets
    ms, neighbours = cpu_ms(run, frames)
    table = neighbours.count_neighbours(return_enrichment=True)[1].groupby("Label").mean()
    return [ms], {f"{b} round {a}": table[f"fe{b}"][a] for a in table.index for b in table.index}


def ours(universe, frames):
    """With leaflets, tilt, domains and all their tables: by cells that touch, then by cutoff."""
    import morphcore

    analyses = [morphcore.LipidDomains(universe, neighbour_cutoff=c) for c in (0, CUTOFF)]
    times = [cpu_ms(partial(over, analysis), frames)[0] for analysis in analyses]
    rows = (row for row in analyses[1].results.enrichment if row["leaflet"] == "all")
    return times, {f"{r['neighbour_type']} round {r['lipid_type']}": r["enrichment"] for r in rows}


def measured(python, function, files, stop, step):
    command = list(map(str, [python, __file__, function, stop, step, *files]))
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "TQDM_DISABLE": "1"}
    done = subprocess.run(command, env=os.environ | one_thread, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main():
    from benchmarks.peers import python_of
    from tests.mixtures import demixed_files
    from tests.support import MEMBRANES

    peer = python_of("lipyphilic")
    systems = {
        "mixed": ([MEMBRANES / "public/order" / name for name in ("cg.gro", "cg4.xtc")], 40, 1),
        "undulating": ([MEMBRANES / f"public/undulating.{end}" for end in ("gro", "xtc")], 11, 1),
        "demixed": (demixed_files(), 96, 5),
    }
    print("| System | lipyphilic (ms) | Cells (ms) | Ratio | Cutoff (ms) | Ratio | Differs by |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, system in systems.items():
        rounds = []
        for _ in range(ROUNDS):
            (slow,), expected = measured(peer, "theirs", *system)
            (cells, cutoff), found = measured(sys.executable, "ours", *system)
            rounds.append((slow, cells, slow / cells, cutoff, slow / cutoff))
        medians = " | ".join(f"{statistics.median(row):.1f}" for row in zip(*rounds, strict=True))
        apart = max(abs(found[pair] / value - 1) for pair, value in expected.items())
        print(f"| {name} | {medians} | {apart:.2%} |", flush=True)


def measure_here(function, stop, step, *files):
    import MDAnalysis

    warnings.simplefilter("ignore")
    universe, frames = MDAnalysis.Universe(*files), range(0, int(stop), int(step))
    print(json.dumps({"theirs": theirs, "ours": ours}[function](universe, frames)))


if __name__ == "__main__":
    measure_here(*sys.argv[1:]) if sys.argv[1:] else main()
