import json
import subprocess
import sys
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
PAYMENTS = REPOSITORY / "data-samples/payments"
LAUNDERING = REPOSITORY / "data-samples/templates/laundering.json"
SHELL_COMPANY = REPOSITORY / "data-samples/templates/shell_company.cypher"
TABLES = "matches", "nodes", "edges", "restarts"


def command(*arguments):
    """What the `gmmf` command prints."""
    line = [sys.executable, "-m", "gmmf", *map(str, arguments)]
    return subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True, timeout=300).stdout


def command_json(*arguments):
    return json.loads(command(*arguments, "--json"))


def run_python(code, **options):
    """What `code` prints in a new interpreter."""
    line = [sys.executable, "-c", code]
    ran = subprocess.run(line, capture_output=True, text=True, timeout=300, **options)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def planted_rings():
    """The mappings of the sample's five rings, the best first."""
    truth = json.loads(LAUNDERING.with_suffix(".truth.json").read_text())
    return [copy["mapping"] for copy in truth]


def edges_of(store, pattern="(a)-->(b)"):
    return {tuple(match.mapping.values()) for match in store.enumerate(pattern)}
