"""From model files and data to an instance, and how it differs from the base model."""
