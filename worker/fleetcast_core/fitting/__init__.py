"""From a fleet and a model to estimates."""
