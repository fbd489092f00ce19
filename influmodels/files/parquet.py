"""Parquet files."""

import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels.files.options import Options
from influmodels.files.typed import finished, library


def read_parquet(data: bytes, options: Options) -> pd.DataFrame:
    """The table, with the index that pandas may have saved in it."""
    arrow, parquet = library("pyarrow", "parquet"), library("pyarrow.parquet", "parquet")
    try:
        table = parquet.ParquetFile(arrow.BufferReader(data)).read()
        frame = table.to_pandas()
    except Exception as error:
        raise InflumodelsError("it is damaged, or is not a Parquet file.") from error
    for field in table.schema:
        if arrow.types.is_decimal(field.type) and field.name in frame:
            frame[field.name] = frame[field.name].astype(float)
        elif field.type == arrow.int64() and field.name in frame:
            gappy = frame[field.name].dtype == float
            if gappy and frame[field.name].abs().max() >= 2**53:  # floats would merge identifiers
                frame[field.name] = pd.array(table[field.name].to_pylist(), dtype="Int64")
    return finished(frame, options)
