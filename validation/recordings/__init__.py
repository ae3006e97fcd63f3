"""Read recordings as labs save them, find their switches, and store records."""

from validation.recordings.options import ReadOptions
from validation.recordings.reading import read, read_recording
from validation.recordings.recording import Recording, Trace
from validation.recordings.sources import read_columns
from validation.recordings.storing import save_record, write_table

__all__ = [
    "ReadOptions",
    "Recording",
    "Trace",
    "read",
    "read_columns",
    "read_recording",
    "save_record",
    "write_table",
]
