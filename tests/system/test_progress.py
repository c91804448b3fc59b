from samples import drifting

from sldo.system import progress


def test_long_work_shows_progress(model, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    model.forecast(drifting()[0][0], 5)
    assert "forecast:" in capsys.readouterr().err
