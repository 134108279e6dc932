"""One shard of a campaign: a day of data, slips placed in it, and the scores."""
