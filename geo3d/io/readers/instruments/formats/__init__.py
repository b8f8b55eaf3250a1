"""One reader for each format: `read(text, survey, settings)` fills the survey."""
