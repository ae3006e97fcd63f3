"""Simulating so that neither Ctrl-C nor a later failure loses the switches."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import simulate
from renewal import Record
from validation.cli.shared.console import progress_bar, say
from validation.io.output_paths import unused_name
from validation.io.stored_records import save_record


def simulate_resumably(parameters: simulate.Parameters, file: Path, **options: Any) -> Record:
    """With a checkpoint beside `file`; after Ctrl-C, the switches so far are saved there too."""
    checkpoint = file.with_name(f"{file.name}.checkpoint")
    if checkpoint.exists():
        say(f"resuming from {checkpoint}")
    try:
        with progress_bar("simulating") as update:
            return simulate.simulate(parameters, checkpoint=checkpoint, progress=update, **options)
    except simulate.Interrupted as stop:
        say("stopped; give the same command again to resume")
        if stop.record and stop.record.n_switches:
            partial = unused_name(file.with_stem(f"{file.stem}-partial"))
            save_record(stop.record, partial)
            say(f"the {stop.record.n_switches} switches so far are in {partial}")
        raise


@contextmanager
def kept_on_failure(record: Record, file: Path) -> Iterator[None]:
    """A finished simulation has no checkpoint left, and may have taken hours."""
    try:
        yield
    except BaseException:
        kept = unused_name(file)
        save_record(record, kept)
        say(f"the simulation is kept in {kept}; `motorswitch fit` takes it from there")
        raise
