"""The power step: powers, band shares and prices for given costs."""
