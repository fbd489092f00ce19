"""A table as people save it becomes a DataFrame, or an error that names the cause."""

from influmodels.files.reader import read_table

__all__ = ["read_table"]
