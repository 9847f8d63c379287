"""Store the logs anew, after a change that is meant to alter results. It prints every value that has changed."""

import json
import lzma

from . import RUNS, SAME_LOG, differences, log_of, path_of, stored_log

for name in RUNS:
    log, is_stored = log_of(name), path_of(name).exists()
    changes = list(differences(stored_log(name), log)) if is_stored else ["it is new"]
    print(f"{name}: {len(changes)} changes", *changes, sep="\n  ")
    if changes and name not in SAME_LOG:
        path_of(name).write_bytes(lzma.compress(json.dumps(log).encode()))
