import pytest

from napari_patchwise._cli.main import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder, and gives its exit code and its errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(line.split())
        return code, capsys.readouterr().err

    return run
