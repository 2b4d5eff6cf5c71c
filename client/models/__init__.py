"""From a model to prediction sets: predictors, scores, presets and adapters."""
