"""The command that reruns the paper's experiments. The long ones run only by hand."""

import sys

import pytest

from benchmarks.experiments.__main__ import main


def rerun(monkeypatch, images, *arguments):
    monkeypatch.setattr(sys, "argv", ["experiments", "--images", str(images), *map(str, arguments)])
    return main()


def test_adult_gives_the_papers_counts(outside_data, tmp_path, monkeypatch, capsys):
    assert rerun(monkeypatch, tmp_path, "adult", "--data", outside_data) == 0
    printed = capsys.readouterr().out
    assert "Male: 252 of 32,561" in printed and "Female: 139 of 32,561" in printed
    assert (tmp_path / "adult.png").read_bytes().startswith(b"\x89PNG")


def test_adult_without_its_data_says_what_the_folder_must_hold(tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="2"):
        rerun(monkeypatch, tmp_path, "adult", "--data", tmp_path)
    assert "adult/{census,clinic,registry,tax}.csv" in capsys.readouterr().err
