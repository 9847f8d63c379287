"""A local worker process: jobs come on standard input and outcomes go to standard output, one JSON line each."""

import json
import os
import queue
import sys
import threading

from .job import work


def main() -> None:
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    outcomes = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # Whatever a library prints must not pass for an outcome.

    def listen() -> None:
        for line in sys.stdin:
            jobs.put(line)
        os._exit(0)  # The batch has ended or been killed. Do not work on for nobody.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        print(json.dumps(work(*json.loads(jobs.get()))), file=outcomes, flush=True)


if __name__ == "__main__":
    main()
