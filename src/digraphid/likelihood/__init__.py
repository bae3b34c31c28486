"""The maximum-likelihood filter and graph, with their standard errors and bounds."""
