"""From a file or a data frame to a validated, stratified and split panel."""
