from samples import drifting

from sldo.system import progress


def test_long_work_shows_progress(model, monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", -1)
    model.forecast(drifting()[0][0], 5)
    printed = capsys.readouterr().err
    assert "forecast: 1 of 5 done\n" in printed and "\r" not in printed  # plain lines, as this is no terminal
