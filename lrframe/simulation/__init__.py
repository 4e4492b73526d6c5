"""A two-settlement market, day after day: commit on forecasts, dispatch on actuals, settle both."""
