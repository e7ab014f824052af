"""The moves of the enrichment `pf_variance`."""
