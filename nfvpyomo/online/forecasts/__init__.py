"""What an algorithm that plans ahead takes the later slots to hold."""
