"""Internal: inference on the features that a penalised fit selected, and how often it does."""
