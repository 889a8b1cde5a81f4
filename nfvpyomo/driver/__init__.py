"""The registry of algorithms, and running them: step by step, as a whole, or into a file."""
