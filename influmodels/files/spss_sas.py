"""SPSS and SAS files, through pyreadstat."""

import io

import pandas as pd

from influmodels._errors import InflumodelsError
from influmodels._limits import require_memory
from influmodels.files.options import Options
from influmodels.files.typed import finished, library


def read_spss_or_sas(function: str, data: bytes, options: Options) -> pd.DataFrame:
    """The table that this function of pyreadstat gives. Declared missing codes are missing."""
    read = getattr(library("pyreadstat", "stats"), function)
    encoding = {"encoding": options.encoding} if options.encoding else {}
    try:
        _, about = read(io.BytesIO(data), metadataonly=True, **encoding)
        # These formats may be compressed inside.
        cells = (about.number_rows or 0) * about.number_columns
        require_memory(16 * cells, "its table", "Save fewer rows or variables.")
        frame, about = read(io.BytesIO(data), dates_as_pandas_datetime=True, **encoding)
    except (InflumodelsError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, UnicodeError) or "encoding" in str(error) or "character" in str(error):
            raise InflumodelsError(
                "its text is not in the encoding expected. Set encoding, for example to 'cp1252'."
            ) from error
        raise InflumodelsError(f"it is damaged, or is not an SPSS or SAS file: {error}.") from error
    for name in frame:
        if pd.api.types.infer_dtype(frame[name]) == "time":
            frame[name] = pd.to_timedelta(frame[name].map(str, na_action="ignore"))
    return finished(frame, options, about.variable_value_labels, blank=True)
