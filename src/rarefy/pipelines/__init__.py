"""A folder a stage. Each node turns what the catalog holds into objects, and calls `rarefy.run.stages`."""
