"""The gate graph, its builder, statistics, evaluator, passes and file formats."""
