"""A Parquet table."""

from dataclasses import replace
from pathlib import Path

from validation.io.arrays import from_columns
from validation.io.formats.file_format import FileFormat, import_extra
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table


def _read(path: Path, options: ReadOptions) -> Table:
    arrow, parquet = (import_extra(m, "parquet", path) for m in ("pyarrow", "pyarrow.parquet"))
    with refusing_damage(path, "Parquet"), path.open("rb") as handle:
        file = parquet.ParquetFile(handle)
        about = file.metadata
        stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        check_unpacked_size(max(8 * about.num_rows * about.num_columns, stored), path.name)
        table = file.read(use_threads=False)
        columns, unread = {}, {}
        for name, column in zip(table.column_names, table.columns, strict=True):
            if arrow.types.is_dictionary(column.type):
                column = column.cast(column.type.value_type)
            if arrow.types.is_nested(column.type):
                unread[name] = "a list or a struct in each row"
            elif name.startswith("__index_level_"):  # as `from_frame` takes the index of pandas
                columns["time" if column.to_numpy().dtype.kind in "fmM" else "index"] = (
                    column.to_numpy()
                )
            else:
                columns[name] = column.to_numpy()
    return replace(from_columns(columns, path.name), unread=unread)


FORMAT = FileFormat(lambda head, suffix: head.startswith(b"PAR1") or suffix == ".parquet", _read)
