"""From the tracks in a car's recordings to its drives, whatever their format."""
