"""A convex program in cones, and Clarabel, which solves it in that form."""
