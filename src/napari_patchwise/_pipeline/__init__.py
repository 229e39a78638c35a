"""From a user's array to the planes that methods restore, and back."""
