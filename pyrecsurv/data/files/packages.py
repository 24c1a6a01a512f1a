"""The files of SPSS, Stata and SAS, with their value labels."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import pyreadstat

from pyrecsurv.data.files.columns import from_objects, with_declared_text
from pyrecsurv.data.files.decoding import GIVE_ENCODING
from pyrecsurv.data.files.labels import labelled
from pyrecsurv.data.files.limits import check_shape
from pyrecsurv.data.files.packing import Source
from pyrecsurv.data.files.request import Request
from pyrecsurv.errors import InputError, warn

CARD = 80  # A transport file is made of whole punched cards.


def read_spss(source: Source, request: Request) -> pd.DataFrame:
    return _read(pyreadstat.read_sav, "an SPSS file", source, request)


def read_portable(source: Source, request: Request) -> pd.DataFrame:
    if request.encoding is not None:
        raise InputError(f"{request.name} is an SPSS portable file, so it has no encoding to choose.")
    return _read(pyreadstat.read_por, "an SPSS portable file", source, request)


def read_stata(source: Source, request: Request) -> pd.DataFrame:
    return _read(pyreadstat.read_dta, "a Stata file", source, request)


def read_sas(source: Source, request: Request) -> pd.DataFrame:
    return _read(pyreadstat.read_sas7bdat, "a SAS file", source, request, _formats(source, request))


def read_transport(source: Source, request: Request) -> pd.DataFrame:
    if len(source.content) % CARD:
        raise InputError(f"Cannot read {request.name} as a SAS transport file: it is damaged or cut short.")
    if source.content.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{request.name} holds several SAS data sets. Save the one that you need alone.")
    return _read(pyreadstat.read_xport, "a SAS transport file", source, request, _formats(source, request))


def _read(reader: Any, kind: str, source: Source, request: Request, formats: Mapping[str, Any] = {}) -> pd.DataFrame:
    with request.parsing(kind):
        _, about = _parsed(reader, source.content, request, metadataonly=True)
        rows = min(filter(None, (about.number_rows, request.n_rows)), default=0)
        check_shape(request.name, rows, about.number_columns)
        if rows > 1000 * len(source.content):
            raise ValueError(f"it claims {rows:,} rows")
        data, about = _parsed(reader, source.content, request, row_limit=rows if request.n_rows else 0)
        if about.number_rows < rows and request.n_rows is None:
            raise ValueError(f"it has {about.number_rows:,} of its {rows:,} rows")
        columns = {}
        for label, (name, cells) in zip(request.names(list(data)), data.items(), strict=True):
            values = from_objects(cells)
            labels = about.variable_value_labels.get(name) or formats.get(_plain(about.original_variable_types[name]))
            columns[label] = labelled(label, values, labels, request) if labels else values
    return with_declared_text(columns, request)


def _parsed(reader: Any, content: bytes, request: Request, **options: Any) -> Any:
    options |= {"encoding": request.encoding} if request.encoding else {}
    try:
        return reader(io.BytesIO(content), output_format="dict", **options)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not isinstance(error, UnicodeError) and "encoding" not in str(error) and "character set" not in str(error):
            raise
        raise InputError(f"{request.name} has text that is not in the expected encoding. {GIVE_ENCODING}") from None


def _formats(source: Source, request: Request) -> dict[str, Any]:
    """SAS keeps the labels in a catalog, by the name of a format."""
    if request.catalog is not None:
        content: bytes | None = Source.at(Path(os.path.expanduser(request.catalog))).content
    else:
        content = source.beside(f"{source.stem}.sas7bcat") or source.beside("formats.sas7bcat")
    if content is None or request.labels is False:
        return {}
    try:
        with request.parsing("a SAS file with its catalog of labels"):
            _, about = _parsed(pyreadstat.read_sas7bcat, content, request)
    except InputError:
        if request.catalog is not None:
            raise
        warn(f"The catalog beside {request.name} cannot be read, so its columns have codes and no labels.")
        return {}
    return {_plain(name): labels for name, labels in about.value_labels.items()}


def _plain(form: str | None) -> str:
    """The name of a format, which never ends in a digit, without its width."""
    return (form or "").upper().rstrip("0123456789.")
