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

CHANNEL = "YFQ_WORKER_CHANNEL"
"""The environment variable that holds the connection's handle."""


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
        os._exit(0)  # Its parent has ended or been killed. Do not work on for nobody.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = pickle.loads(tasks.get())
        channel.send(function(*arguments))


if __name__ == "__main__":
    main()
