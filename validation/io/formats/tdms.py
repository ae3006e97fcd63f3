"""The channels of one group of a LabVIEW TDMS file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from validation.io.arrays import from_columns
from validation.io.formats.file_format import FileFormat, choose_part, import_extra
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table


def _read(path: Path, options: ReadOptions) -> Table:
    nptdms = import_extra("nptdms", "tdms", path)
    with refusing_damage(path, "TDMS"), nptdms.TdmsFile.open(path) as file:
        groups = [group.name for group in file.groups() if any(map(len, group.channels()))]
        channels = [c for c in file[choose_part(groups, path, options)].channels() if len(c)]
        check_unpacked_size(8 * sum(map(len, channels)), path.name)
        columns = {}
        steps = {channel.properties.get("wf_increment") for channel in channels}
        # LabVIEW stores an increment of 1 where none was set.
        if len(steps) == 1 and (step := steps.pop()) not in (None, 1.0):
            columns["time (s)"] = step * np.arange(max(map(len, channels)))
        for channel in channels:
            unit = channel.properties.get("unit_string")
            columns[f"{channel.name} ({unit})" if unit else channel.name] = channel[:]
        is_cut = file.file_status.incomplete_final_segment
    notes = [f"{path.name} was cut short; it is read as far as it goes."] * is_cut
    return replace(from_columns(columns, path.name), notes=notes)


FORMAT = FileFormat(lambda head, suffix: head.startswith(b"TDSm") or suffix == ".tdms", _read)
