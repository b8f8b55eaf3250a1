"""The aids of the iteration that stay only because some network needs them."""

from geo3d.adjustment.iteration import _gauss_newton
from tests.benchmarks.blunders import trial


def test_a_wrong_id_is_named_only_with_andersons_acceleration(monkeypatch):
    assert trial(32, "wrong-id")["named"]
    monkeypatch.setattr(_gauss_newton, "_anderson_step", lambda *_: None)
    assert not trial(32, "wrong-id")["named"]
