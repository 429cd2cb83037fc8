"""From a path to a table. A file's first bytes say what it is, since its name may not."""

import codecs
import hashlib
from pathlib import Path
from typing import Any

import pandas as pd

from ..inputs.covariates import MOST_PATIENTS
from ..text.messages import InputError, named
from .libraries import check_file_size, reader_library, while_reading
from .names import choose_columns
from .r_data import read_r_data
from .table import Request, Table, typed_table
from .text_files import read_text
from .totals import refuse_summary_rows
from .transport import check_transport
from .workbooks import read_workbook

_SIGNATURES = {
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xls",
    b"PAR1": "parquet",
    b"HEADER RECORD*******LIB": "xpt",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
    b"<stata_dta>": "dta",
    b"$FL2": "sav",
    b"$FL3": "sav",
}
_STATISTICAL = {
    "xpt": "read_xport",
    "sas7bdat": "read_sas7bdat",
    "dta": "read_dta",
    "sav": "read_sav",
    "por": "read_por",
}
_R_SUFFIXES = (".rds", ".rda", ".rdata")
_UNREAD = (".gz", ".bz2", ".xz", ".zip", ".ods", ".json", ".pdf", ".docx")


def read_table(path: Path, request: Request) -> Table:
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}" + (": it is a folder." if path.is_dir() else "."))
    check_file_size(path.stat().st_size, "The file is")
    kind = _kind(path)
    for flag, value, kinds in (
        (named("sheet"), request.sheet, ("xlsx", "xls", "R")),
        (named("delimiter"), request.delimiter, ("text",)),
        (named("header_row"), request.header_row, ("text", "xlsx", "xls")),
        (named("last_row"), request.last_row, ("text", "xlsx", "xls")),
    ):
        if value is not None and kind not in kinds:
            raise InputError(f"{flag} does not apply to {path.name!r}, a {kind} file. Leave it out.")
    if kind in _STATISTICAL:
        return _statistical(path, request, kind)
    if kind == "R":
        return read_r_data(path, request)
    if kind == "parquet":
        return _parquet(path, request, kind)
    table = read_text(path, request) if kind == "text" else read_workbook(path, request, kind)
    if request.last_row is None:
        refuse_summary_rows(table, request.decimal)
    return table


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(32)
    suffix = path.suffix.lower()
    if not start:
        raise InputError(f"{path.name!r} is empty. Export it again.")
    if suffix in _UNREAD:
        raise InputError(
            f"A {suffix} file cannot be read. Save the table as CSV, TSV, Excel, Parquet, SAS, Stata, SPSS "
            "or R data."
        )
    if suffix in _R_SUFFIXES:
        return "R"
    by_name = suffix[1:] if suffix[1:] in (*_STATISTICAL, "parquet") else "text"
    return next((kind for signature, kind in _SIGNATURES.items() if start.startswith(signature)), by_name)


def _parquet(path: Path, request: Request, kind: str) -> Table:
    parquet = reader_library("pyarrow.parquet", kind)
    with while_reading(path, kind):
        file = parquet.ParquetFile(path)
    header = file.schema_arrow.names
    if file.metadata.num_rows > MOST_PATIENTS:
        raise InputError(
            f"The file has {file.metadata.num_rows:,} rows, past the limit of {MOST_PATIENTS:,}. Export a "
            "sample."
        )
    chosen, identifiers = choose_columns(request.columns, header)
    names = {name: header[at] for name, at in chosen.items()}
    with while_reading(path, kind), file:
        frame = file.read([*dict.fromkeys(names.values())]).to_pandas(ignore_metadata=True)
    # A factor of integers is marked only in the metadata that pandas wrote.
    for column in (file.schema_arrow.pandas_metadata or {}).get("columns", []):
        name = column.get("field_name")
        if column.get("pandas_type") == "categorical" and name in frame and frame[name].dtype.kind in "iuf":
            frame[name] = frame[name].astype("category")
    return typed_table(frame, names, identifiers)


def _statistical(path: Path, request: Request, kind: str) -> Table:
    # pandas.read_sas would read a transport file's zeros as 5.4e-79.
    read = getattr(reader_library("pyreadstat", kind), _STATISTICAL[kind])
    notes, options = [], {"encoding": _iconv_name(request.encoding)} if request.encoding else {}

    def load(**choices: Any) -> tuple[pd.DataFrame, Any]:
        with while_reading(path, kind):
            try:
                return read(str(path), **options, **choices)
            except UnicodeError:
                if options:
                    raise
                # A transport file does not say what its text is.
                options["encoding"] = "WINDOWS-1252"
                notes.append(
                    f"The file is not UTF-8, and was read as cp1252. If it is not, use {named('encoding')}."
                )
                return read(str(path), **options, **choices)

    described = load(metadataonly=True)[1]
    if kind == "xpt":
        check_transport(path, sum(described.variable_storage_width.values()))
    header = list(described.column_names)
    chosen, identifiers = choose_columns(request.columns, header)
    names = {name: header[at] for name, at in chosen.items()}
    frame, meta = load(usecols=[*dict.fromkeys(names.values())])
    for column in frame:
        if meta.readstat_variable_types.get(column) == "float" and frame[column].dtype == float:
            frame[column] = frame[column].astype("float32")
    table = typed_table(frame, names, identifiers)
    table.notes = notes
    table.value_labels = {name: meta.variable_value_labels.get(column, {}) for name, column in names.items()}
    return table


def _iconv_name(encoding: str) -> str:
    """The statistical formats' reader knows Python's encodings under other names."""
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        return encoding
    return name.upper().replace("ISO8859", "ISO-8859").replace("EUC_", "EUC-")
