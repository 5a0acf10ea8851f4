"""From a folder of answer files to a table of scores and a report on the class."""

from .hand_ins import read_folder
from .own_labs import labs_from
from .report import REPORT_NAME, write_report
from .table import COLUMNS, score_table, scores

__all__ = ["COLUMNS", "REPORT_NAME", "labs_from", "read_folder", "score_table", "scores", "write_report"]
