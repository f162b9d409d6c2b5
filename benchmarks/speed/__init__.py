"""Speed against peers, in one run and at equal accuracy."""
