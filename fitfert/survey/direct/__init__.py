"""What a survey gives with no model: rates, a description and checks of quality."""
