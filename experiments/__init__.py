"""Campaigns, scoring, statistics, the result store, plots and reports."""
