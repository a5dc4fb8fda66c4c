"""The steps of a fit: the data, the parameters, the model, the search, and the errors."""
