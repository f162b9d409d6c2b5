"""Help pages that are complete, although the text of a shared argument is written only once."""
