"""Every kind of run gives the log that is stored for it. ``python -m tests.golden`` stores new ones."""

from .golden import RUNS, differences, log_of, stored_log
from .support import tiered

OTHER_MACHINE = 1e-6
"""Another processor or release of NumPy may round the last digits otherwise."""
QUICK_RUNS = ["whole", "start", "estimate"]


@tiered("name", QUICK_RUNS, slow=[name for name in RUNS if name not in QUICK_RUNS])
def test_the_log_is_the_stored_one(name):
    assert list(differences(stored_log(name), log_of(name), OTHER_MACHINE))[:10] == []


def test_a_changed_missing_or_retyped_value_is_noticed():
    stored = {"frames": [{"score": 90.0}], "count": 1, "notes": []}
    assert not list(differences(stored, stored | {"new": 1}))
    assert list(differences(stored, {"frames": [{"score": 90.001}], "count": 1.0}, OTHER_MACHINE)) == [
        "log.frames[0].score is 90.001, not 90.0",
        "log.count is 1.0, not 1",
        "log.notes is missing",
    ]
