"""The experiments by name."""

from collections.abc import Mapping

from plccodec.experiments.experiment import Experiment
from plccodec.experiments.offgrid import OFFGRID
from plccodec.experiments.table1 import TABLE1
from plccodec.experiments.table2 import TABLE2

EXPERIMENTS: Mapping[str, Experiment] = {each.name: each for each in (TABLE1, TABLE2, OFFGRID)}
