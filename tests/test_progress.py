from sktscausal import _parallel


def test_a_bar_appears_only_on_long_work(capsys, monkeypatch):
    assert _parallel.run_tasks(abs, [-1, -2, -3], None, "Counting") == [1, 2, 3]
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(_parallel, "_QUIET_SECONDS", -1)
    assert _parallel.run_tasks(abs, [-1, -2, -3], None, "Counting") == [1, 2, 3]
    assert "Counting" in capsys.readouterr().err
