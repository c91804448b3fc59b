"""An equation as a list of terms: the terms, finding them in data, stepping them, and their bound."""
