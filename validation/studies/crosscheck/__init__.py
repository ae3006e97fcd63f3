"""Theory against simulation, with calibrated verdicts."""
