"""An experiment's averages, beside the paper's figures: as text, as JSON data and as a picture."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from plccodec.experiments.experiment import Experiment, Trial
from plccodec.plots import new_figure
from plccodec.support.arrays import Floats


@dataclass(frozen=True)
class Measurements:
    """Errors are averaged before they become decibels, so a bad run counts in full."""

    experiment: Experiment
    seed: int
    trials: Sequence[Trial]

    def curve(self, row: str, column: int) -> tuple[Floats, Floats]:
        """The iterations, and the MSE in dB after each."""
        scores = [trial[row][column] for trial in self.trials]
        errors = np.mean([score.errors for score in scores], axis=0)
        return scores[0].iterations, 10 * np.log10(errors)

    def final(self, row: str) -> list[float]:
        return [float(self.curve(row, i)[1][-1]) for i in range(len(self.experiment.columns))]

    def bits(self, row: str) -> float:
        """For each real sample, with any header, framing and parity."""
        return float(np.mean([score.bits for trial in self.trials for score in trial[row]]))

    def data(self) -> dict[str, Any]:
        experiment = self.experiment
        return {
            "experiment": experiment.name,
            "runs": len(self.trials),
            "seed": self.seed,
            "samples": experiment.length,
            "columns": list(experiment.columns),
            "rows": [
                {
                    "name": row,
                    "mse_db": self.final(row),
                    "paper_db": experiment.printed.get(row),
                    "bits": self.bits(row),
                }
                for row in self.trials[0]
            ],
            "notes": list(experiment.notes),
        }

    def lines(self) -> Iterator[str]:
        experiment = self.experiment
        table = [["", *experiment.columns, "bits"]]
        table += [[row, *self._cells(row), f"{self.bits(row):.2f}"] for row in self.trials[0]]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        yield experiment.title
        yield f"Runs: {len(self.trials)}, of {experiment.length:,} samples. Seed: {self.seed}."
        yield ""
        for cells in table:
            yield "  ".join(map(str.ljust, cells, widths)).rstrip()
        yield ""
        if experiment.printed:
            yield "The paper's figures are in brackets."
        yield from experiment.notes

    def plot(self, stream: BinaryIO, kind: str) -> None:
        """The MSE against the iteration, with a panel for each column."""
        experiment, figure = self.experiment, new_figure(3.8)
        panels = figure.subplots(1, len(experiment.columns), sharey=True)
        for column, (axes, title) in enumerate(zip(panels, experiment.columns, strict=True)):
            for row in experiment.plotted:
                iterations, errors = self.curve(row, column)
                (line,) = axes.plot(iterations / 1000, errors, label=row)
                if row in experiment.printed and (cell := experiment.printed[row][column]):
                    axes.plot(experiment.length / 1000, cell, "x", color=line.get_color())
            axes.set(title=title, xlabel="thousands of iterations")
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(f"MSE (dB), mean of {len(self.trials)} runs")
        if experiment.printed:
            panels[0].plot([], "kx", label="as printed")
        legend = panels[0].get_legend_handles_labels()
        figure.legend(*legend, loc="outside lower center", ncols=5, fontsize="small")
        figure.savefig(stream, format=kind)

    def _cells(self, row: str) -> list[str]:
        ours = [f"{value:.1f}" for value in self.final(row)]
        if row not in self.experiment.printed:
            return ours
        printed = ("F" if cell is None else f"{cell:g}" for cell in self.experiment.printed[row])
        return [f"{cell:>5} ({theirs})" for cell, theirs in zip(ours, printed, strict=True)]
