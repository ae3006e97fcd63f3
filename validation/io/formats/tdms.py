"""The channels of one group of a LabVIEW TDMS file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from renewal import InputError
from validation.io.arrays import from_columns
from validation.io.formats.file_format import FileFormat, choose_part, import_extra
from validation.io.headers import SECONDS, parse_heading, spell_unit, unit_factor
from validation.io.limits import check_unpacked_size, refusing_damage
from validation.io.options import ReadOptions
from validation.io.table import Table

_UNSET = np.datetime64("1904-01-02")


def _read(path: Path, options: ReadOptions) -> Table:
    nptdms = import_extra("nptdms", "tdms", path)
    with refusing_damage(path, "TDMS"), nptdms.TdmsFile.open(path) as file:
        groups = [group.name for group in file.groups() if any(map(len, group.channels()))]
        group = file[choose_part(groups, path, options)]
        channels = [channel for channel in group.channels() if len(channel)]
        check_unpacked_size(8 * sum(map(len, channels)), path.name)
        columns = {}
        for channel in channels:
            unit = channel.properties.get("unit_string")
            columns[f"{channel.name} ({unit})" if unit else channel.name] = channel[:]
        clocks = _clocks(channels, path, options)
        unread = {name: "another group" for name in groups if name != group.name}
        unread |= {channel.name: "empty" for channel in group.channels() if not len(channel)}
        is_cut = file.file_status.incomplete_final_segment
    notes = [f"{path.name} was cut short; it is read as far as it goes."] * is_cut
    if len(clocks) == len(channels) and len(set(clocks.values())) == 1:
        (start, step), clocks = clocks[0], {}
        if not any(parse_heading(name).role == "time" for name in columns):
            times = start + step * np.arange(max(map(len, channels)))
            table = from_columns({"time (s)": times} | columns, path.name)
            return replace(table, notes=notes, unread=unread, in_seconds=table.in_seconds | {0})
    return replace(from_columns(columns, path.name), notes=notes, unread=unread, clocks=clocks)


def _clocks(
    channels: list[Any], path: Path, options: ReadOptions
) -> dict[int, tuple[float, float]]:
    """The start and step, in seconds, of each channel that is a waveform."""
    clocks, stamps = {}, {}
    for place, channel in enumerate(channels):
        about = channel.properties
        step, unit = about.get("wf_increment"), spell_unit(about.get("wf_xunit_string") or "s")
        # LabVIEW stores an increment of 1 where none was set.
        if not (step and 0 < step < np.inf) or (step == 1 and not 0 < SECONDS.get(unit, 1) < 1):
            continue
        if not (options.time_unit or SECONDS.get(unit, 0) > 0 or options.time_column):
            raise InputError(
                f"{path.name}: the steps of channel {channel.name!r} are in {unit!r}, which is no "
                "unit of time. Give --time-unit, or --time-column none --fps RATE"
            )
        factor = SECONDS.get(unit, np.nan)
        if options.time_unit:
            factor = unit_factor(options.time_unit, SECONDS, "--time-unit")
        if factor > 0:
            clocks[place] = float(about.get("wf_start_offset", 0.0)) * factor, step * factor
            stamps[place] = about.get("wf_start_time")
    # A start in 1904, when LabVIEW's calendar begins, is one that was not set.
    stamps = {p: s for p, s in stamps.items() if isinstance(s, np.datetime64) and s > _UNSET}
    for place, stamp in stamps.items():
        delay = float((stamp - min(stamps.values())) / np.timedelta64(1, "s"))
        clocks[place] = clocks[place][0] + delay, clocks[place][1]
    return clocks


FORMAT = FileFormat(lambda head, suffix: head.startswith(b"TDSm") or suffix == ".tdms", _read)
