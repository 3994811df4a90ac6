"""python -m tests.kill_at N FOLDER ARGUMENTS...: tracequant, killed when a process touches FOLDER for the Nth time."""

import json
import os
import signal
import sys

from pipeline.cli import main

_EVENTS = {"open", "os.rename", "os.link", "os.mkdir", "os.remove", "os.rmdir"}


def kill_at(left, folder, leader):
    def hook(event, arguments):
        nonlocal left
        if event in _EVENTS and str(arguments[0]).startswith(folder) and not (left := left - 1):
            # A worker takes the command with it; the other workers are left to notice.
            os.kill(leader, signal.SIGKILL)
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(hook)


if __name__ == "__main__":
    os.environ["KILL_AT"] = json.dumps([int(sys.argv.pop(1)), sys.argv.pop(1), os.getpid()])
# A spawned worker imports this module afresh.
kill_at(*json.loads(os.environ["KILL_AT"]))
if __name__ == "__main__":
    main()
