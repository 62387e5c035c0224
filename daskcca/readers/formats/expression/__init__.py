"""Tables with a row for each feature, and annotations beside the values: GCT and featureCounts."""
