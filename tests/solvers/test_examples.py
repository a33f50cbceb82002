import runpy
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_field_estimation_mends_the_liar_and_the_dead_sensor():
    names = runpy.run_path(EXAMPLES / "field_estimation.py")
    errors = np.abs(names["run"].models - names["truth"])
    assert errors.mean() < np.nanmedian(np.abs(names["readings"] - names["truth"]))
    assert errors[[names["LIAR"], names["DEAD"]]].max() < 0.5


def test_personal_classifiers_beat_solitary_and_consensus_ones():
    accuracy = runpy.run_path(EXAMPLES / "collaborative_classification.py")["accuracy"]
    assert accuracy["personal"] > max(accuracy["solitary"], accuracy["consensus"]) + 0.1


def test_opinions_foretell_the_split_of_the_club():
    assert runpy.run_path(EXAMPLES / "opinion_propagation.py")["foretold"] >= 32
