"""The ground, the roofs and the canopy of a laser scan, as rasters."""
