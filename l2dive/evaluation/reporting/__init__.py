"""Tables, plots, the HTML page, W&B and the summary of a sweep."""
