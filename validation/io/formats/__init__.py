"""One reader per container, each of which gives a `Table`."""
