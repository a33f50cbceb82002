"""What `simulate` and `testbed` say of a run."""

import numpy as np

from djam_edge._cli.replay import Replay
from djam_edge._core.config import Reason
from djam_edge._files.tables.options import ReadOptions
from support.runs import Run


def test_it_says_why_sensors_are_suspect_or_unchecked(tmp_path, capsys):
    run = Run(["a", "b", "new", "freezer"], 100, {"temperature": "°C", "humidity": "%"})
    run.leave_unchecked(np.s_[:20], np.s_[:], Reason.LEARNING)
    run.leave_unchecked(np.s_[:], 2, Reason.LEARNING)
    run.leave_unchecked(np.s_[20:], 3, Reason.NO_NEIGHBOURS)
    run.lie(np.s_[60:], 1, by=4, channel=1, reason=Reason.DRIFT)
    run.lie(np.s_[30:40], 1, at=85)
    replay = Replay(
        tmp_path / "n.toml", tmp_path / "r.csv", tmp_path / "e.csv", None, ReadOptions()
    )
    replay.write(run.network, run.estimates, "")
    assert capsys.readouterr().out.splitlines()[1:5] == [
        "Most often suspect: b (25%, drifting).",
        "Nodes were learning for 40% of the run, and passed readings on.",
        "Still learning, so not checked yet: 'new'.",
        "Not checked, because no neighbour predicts them: 'freezer'.",
    ]
