"""Which rows stand out, alone or together, with a stated rate of false alarms."""
