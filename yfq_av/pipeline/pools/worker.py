"""A local worker process. Tasks and what they return go through a connection of its own.

Standard input will not do: on Windows, a thread that is blocked on it hangs the loading of scipy's libraries.
"""

import contextlib
import os
import pickle
import queue
import sys
import threading
from multiprocessing import connection
from pathlib import Path

from ...cleanup import clean_up

CHANNEL = "YFQ_WORKER_CHANNEL"
"""The environment variable that holds the connection's handle."""
SCRATCH = "YFQ_WORKER_SCRATCH"
"""The one that names the temporary folder which its parent has made for it."""


def main() -> None:
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    if sys.platform == "win32":
        channel = connection.PipeConnection(int(os.environ[CHANNEL]))
    else:
        channel = connection.Connection(int(os.environ[CHANNEL]))
    os.dup2(2, 1)  # Whatever a library prints must not mix with the command's results.

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                tasks.put(channel.recv_bytes())
        # Its parent has ended or been killed. Do not work on for nobody, and leave no folder of scratch files.
        clean_up()
        with contextlib.suppress(OSError, KeyError):
            Path(os.environ[SCRATCH]).rmdir()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = pickle.loads(tasks.get())
        channel.send(function(*arguments))


if __name__ == "__main__":
    main()
