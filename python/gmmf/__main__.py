"""The `gmmf` command, as the wheel installs it and as `python -m gmmf` runs it."""

import signal
import sys

from . import _native


def main() -> int:
    # Python's handler would only note a Ctrl-C, and raise it once the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["gmmf", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
