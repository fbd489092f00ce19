"""Tables, plots and pages, from labelled frames."""
