"""Makes the catalogue that ships in `classes/catalogue`. Only maintainers run this."""
