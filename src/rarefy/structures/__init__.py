"""The example models of the bundled studies: trusses and frames."""
