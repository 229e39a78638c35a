"""From a picture to a model of its damage."""
