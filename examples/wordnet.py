"""Turns Princeton's WordNet 3.0 into a table of nodes and a table of edges.

Usage: wordnet.py DUMP OUT, where DUMP is the folder that holds data.noun.
"""

import csv
import sys
from collections.abc import Iterator
from pathlib import Path

PARTS = {"noun": "Noun", "verb": "Verb", "adj": "Adjective", "adv": "Adverb"}
# Two of the 45 files into which WordNet's editors sort the meanings.
TOPICS = {"04": "Act", "18": "Person"}
POINTERS = {
    "!": "OPPOSITE",
    "+": "DERIVED",
    "@": "IS_A",
    "~": "HAS_KIND",
    "@i": "INSTANCE_OF",
    "~i": "HAS_INSTANCE",
    "#m": "MEMBER_OF",
    "%m": "HAS_MEMBER",
    "#p": "PART_OF",
    "%p": "HAS_PART",
    "#s": "SUBSTANCE_OF",
    "%s": "HAS_SUBSTANCE",
    ";c": "IN_TOPIC",
    "-c": "TOPIC_OF",
    ";r": "IN_REGION",
    "-r": "REGION_OF",
    ";u": "IN_USAGE",
    "-u": "USAGE_OF",
    "=": "ATTRIBUTE",
    "*": "ENTAILS",
    ">": "CAUSES",
    "^": "SEE_ALSO",
    "$": "VERB_GROUP",
    "&": "SIMILAR",
    "<": "PARTICIPLE_OF",
    "\\": "PERTAINS_TO",
}


def synset_id(part_of_speech: str, offset: str) -> str:
    """Adjectives and their satellites share a file, and so a space of offsets."""
    return part_of_speech.replace("s", "a") + offset


def pointers(fields: list[str]) -> Iterator[tuple[str, str]]:
    """After a line's words come the count of its pointers, and four fields for each."""
    count_at = 4 + 2 * int(fields[3], 16)
    for index in range(int(fields[count_at])):
        sign, offset, part_of_speech = fields[count_at + 1 + 4 * index :][:3]
        yield synset_id(part_of_speech, offset), POINTERS[sign]


def convert(dump: Path, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with (
        open(out / "nodes.csv", "w", newline="") as node_file,
        open(out / "edges.csv", "w", newline="") as edge_file,
    ):
        nodes, edges = csv.writer(node_file), csv.writer(edge_file)
        nodes.writerow(["id:ID", ":LABEL", "label"])
        edges.writerow([":START_ID", ":END_ID", ":TYPE"])
        for part, label in PARTS.items():
            lines = (dump / f"data.{part}").read_text().splitlines()
            # The licence at the top of each file is indented.
            for fields in (line.split(" ") for line in lines if not line.startswith(" ")):
                own = synset_id(fields[2], fields[0])
                labels = [label, TOPICS[fields[1]]] if fields[1] in TOPICS else [label]
                nodes.writerow([own, ";".join(labels), fields[4]])
                edges.writerows((own, other, kind) for other, kind in pointers(fields))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    convert(Path(sys.argv[1]), Path(sys.argv[2]))
