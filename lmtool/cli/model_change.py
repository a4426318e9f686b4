"""Showing what an edit did to a model."""

from lmtool.editing.change import ModelChange
from lmtool.report.model_tables import change_table


class Change(ModelChange):
    as_json = ModelChange.as_dict
    as_table = change_table
