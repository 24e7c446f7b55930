"""Times the Python package beside the command, and beside other libraries' motif searches.

    python_package.py ingest GRAPH          GRAPH holds nodes.parquet and edges.parquet
    python_package.py match COMMAND STORE TEMPLATE...
    python_package.py motifs                needs networkx, grandiso and rustworkx

The contenders take turns, so that a change in the machine's load falls on all of them. Each line
has the median of the wall time and of the CPU time, and the median ratio of each to the first.
"""

import argparse
import json
import resource
import statistics
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gmmf


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def race(title: str, contenders: dict[str, Callable[[], object]], rounds: int) -> None:
    """All the contenders must give the same answer."""
    times: dict[str, list[tuple[float, float]]] = {name: [] for name in contenders}
    answers = set()
    for turn in range(rounds):
        for name in reversed(contenders) if turn % 2 else contenders:
            wall, cpu = time.perf_counter(), cpu_seconds()
            answers.add(contenders[name]())
            times[name].append((time.perf_counter() - wall, cpu_seconds() - cpu))
    if len(answers) != 1:
        raise SystemExit(f"{title}: the answers differ: {answers}")
    print(f"{title}: {answers.pop()}")
    first = next(iter(times.values()))
    for name, own in times.items():
        figures = [
            f"{clock} {statistics.median(taken[at] for taken in own):8.3f} s, "
            f"{statistics.median(a[at] / b[at] for a, b in zip(own, first, strict=True)):7.2f}x"
            for at, clock in enumerate(["wall", "CPU"])
        ]
        print(f"  {name:22}", "   ".join(figures), flush=True)


def ingest(graph: Path, rounds: int) -> None:
    from pyarrow import parquet

    def edges_of(tables: dict[str, Any]) -> object:
        return gmmf.ingest(**tables).info().edges

    paths = {name: graph / f"{name}.parquet" for name in ("nodes", "edges")}
    tables = {name: parquet.read_table(path) for name, path in paths.items()}
    contenders = {"Parquet": partial(edges_of, paths), "Arrow": partial(edges_of, tables)}
    race("edges ingested", dict(contenders), rounds)


def one_match(command: Path, store: Path, template: Path, rounds: int) -> None:
    def by_command() -> object:
        line = [str(command), "match", str(store), str(template), "--json", "--quiet"]
        printed = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
        # Only the first match is parsed, so that the command is not charged for the rest.
        first = printed.index('"matches":[') + len('"matches":[')
        return json.JSONDecoder().raw_decode(printed, first)[0]["objective"]

    def by_package() -> object:
        found = gmmf.open(store).match(template)
        return found[0].objective if all(own.mapping for own in found) else None

    by_command()  # Brings the store into the page cache.
    race(
        f"best objective of {template.name}", {"command": by_command, "package": by_package}, rounds
    )


def motif(name: str, host: Any, wanted: Any, rounds: int) -> None:
    """Each starts from the NetworkX graphs, and gives every one-to-one map as a dict."""
    import grandiso
    import rustworkx
    from networkx.algorithms import isomorphism

    def length(maps: Any) -> int:
        return sum(1 for _ in maps)

    def by_gmmf() -> int:
        listed = gmmf.from_networkx(host).enumerate(wanted, with_symmetries=True)
        return length(found.mapping for found in listed)

    def by_networkx() -> int:
        kind = isomorphism.DiGraphMatcher if host.is_directed() else isomorphism.GraphMatcher
        return length(kind(host, wanted).subgraph_monomorphisms_iter())

    def by_rustworkx() -> int:
        pair = [rustworkx.networkx_converter(graph) for graph in (host, wanted)]
        return length(rustworkx.vf2_mapping(*pair, subgraph=True, induced=False, id_order=False))

    contenders: dict[str, Callable[[], object]] = {
        "gmmf enumerate": by_gmmf,
        "gmmf count": lambda: gmmf.from_networkx(host).count(wanted, with_symmetries=True),
        "rustworkx": by_rustworkx,
        "grandiso": lambda: length(grandiso.find_motifs_iter(wanted, host)),
        "NetworkX": by_networkx,
    }
    race(f"maps of {name}", contenders, rounds)


def motifs(rounds: int) -> None:
    import networkx as nx

    sparse = nx.gnm_random_graph(300, 2000, seed=1, directed=True)
    clustered = nx.powerlaw_cluster_graph(200, 4, 0.5, seed=1)
    motif("a directed 4-cycle", sparse, nx.cycle_graph(4, nx.DiGraph), rounds)
    motif("a 4-clique", clustered, nx.complete_graph(4), rounds)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("job", choices=["ingest", "match", "motifs"])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    match arguments.job, arguments.paths:
        case "ingest", [graph]:
            ingest(graph, arguments.rounds)
        case "match", [command, store, *templates]:
            for template in templates:
                one_match(command, store, template, arguments.rounds)
        case "motifs", []:
            motifs(arguments.rounds)
        case _:
            parser.error("that job takes other paths")


if __name__ == "__main__":
    main()
