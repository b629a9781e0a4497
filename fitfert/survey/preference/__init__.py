"""Sex preference as a survey shows it, with no model of fertility."""
