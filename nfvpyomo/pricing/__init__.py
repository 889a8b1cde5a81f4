"""The fast path: cheapest routes at the model's prices, and the bounds that they prove."""
