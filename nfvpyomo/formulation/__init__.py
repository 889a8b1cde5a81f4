"""The import path that model files from `new-model` use."""
