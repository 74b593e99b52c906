"""The experiments at a size that a test can afford; `plc reproduce` runs them in full."""

import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from plccodec import PaperOptions, corrupt
from plccodec.cli.reproduce import reproduce
from plccodec.errors import OptionError
from plccodec.experiments.catalogue import EXPERIMENTS
from plccodec.experiments.outcome import Measurements
from plccodec.experiments.scores import Take
from plccodec.experiments.signals import sparse_signal


def run(*words):
    app = typer.Typer()
    app.command()(reproduce)
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def final(score):
    return 10 * np.log10(score.errors[-1])


def test_a_column_of_table_1():
    take = Take.of(sparse_signal(np.random.default_rng(5), 0.05), 20_000, PaperOptions("table1"))
    damaged = replace(take, data=corrupt(take.data, 0.05, seed=5))
    assert final(take.score()) < -19.6
    assert final(damaged.score(ec=True)) < min(-16.5, final(damaged.score()) - 2)
    assert final(replace(take, data=b"").score()) == 0


def test_the_refit_reaches_the_last_column_of_table_2():
    signal = sparse_signal(np.random.default_rng(5), 0.05, noise=0.1)
    assert final(Take.of(signal, 50_000, PaperOptions("table2")).score(refit=True)) < -56.96


@pytest.mark.parametrize("name", ["table1", "table2"])
def test_every_printed_figure_has_one_of_ours_beside_it(name):
    experiment = replace(EXPERIMENTS[name], length=1000)
    outcome = Measurements(experiment, 1, list(experiment.trials(1, 1)))
    rows = {row["name"]: row for row in outcome.data()["rows"]}
    assert {*experiment.printed, *experiment.plotted} < set(rows)
    for row, printed in experiment.printed.items():
        assert len(rows[row]["mse_db"]) == len(printed)
        assert f"({printed[0]:g})" in next(line for line in outcome.lines() if line.startswith(row))


def test_the_result_depends_on_the_seed_and_not_the_threads():
    words = "offgrid", "--runs", 2, "--length", 1000, "--json"
    one, two, other = (
        json.loads(run(*words, *more))["rows"]
        for more in (("--threads", 1), ("--threads", 2), ("--seed", 2))
    )
    assert one == two != other


def test_the_plot_is_drawn(tmp_path):
    pytest.importorskip("matplotlib")
    text = run("offgrid", "--runs", 1, "--length", 1000, "--plot", tmp_path / "a.svg")
    assert "preset tracking, --refit (ours)" in text
    assert "preset tracking" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"), [(["table3"], "choose from"), (["offgrid", "--runs", 0], "runs is 0")]
)
def test_bad_requests_are_refused(words, cause):
    with pytest.raises(OptionError, match=cause):
        run(*words)
