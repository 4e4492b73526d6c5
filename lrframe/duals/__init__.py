"""The prices of rows as users see them: by bus, product and asset."""
