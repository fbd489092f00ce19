"""The public classes that every model and every result builds on."""
