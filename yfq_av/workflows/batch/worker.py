"""A local worker process. Jobs and outcomes go through a connection of its own, as JSON.

Standard input will not do: on Windows, a thread that is blocked on it hangs the loading of scipy's libraries.
"""

import contextlib
import json
import os
import queue
import sys
import threading
from multiprocessing import connection

from .job import work

CHANNEL = "YFQ_WORKER_CHANNEL"
"""The environment variable that holds the connection's handle."""


def main() -> None:
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    if sys.platform == "win32":
        channel = connection.PipeConnection(int(os.environ[CHANNEL]))
    else:
        channel = connection.Connection(int(os.environ[CHANNEL]))
    os.dup2(2, 1)  # Whatever a library prints must not mix with the batch's results.

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                jobs.put(channel.recv_bytes())
        os._exit(0)  # The batch has ended or been killed. Do not work on for nobody.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        channel.send_bytes(json.dumps(work(*json.loads(jobs.get()))).encode())


if __name__ == "__main__":
    main()
