"""Internal: the one place where input is checked, labelled and standardised."""
