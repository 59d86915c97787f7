"""European references: each pricer takes a model and many strikes."""
