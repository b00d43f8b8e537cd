"""A model and its photos, as a scene that a trainer loads."""
