"""Routes for a car, with or without a trailer, through polygons, maps and laser points."""
