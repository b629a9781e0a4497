"""The family-building model: fecundability, sterility and stopping rules, fitted together."""
