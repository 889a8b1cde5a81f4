"""Finding how a built model differs from the base model."""
