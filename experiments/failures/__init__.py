"""The numbers behind a failed trial, the rules that name its cause, and the sentences."""
