"""Runs a campaign: which shards are needed, and the processes that compute them."""
