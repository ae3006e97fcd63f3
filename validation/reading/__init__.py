"""From a lab's files to a `Recording`: parsed, idealised and pooled."""
