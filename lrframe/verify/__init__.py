"""The check of a schedule. It imports only the model, and so shares no fault with a solver."""
