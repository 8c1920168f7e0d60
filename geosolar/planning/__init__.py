"""From the map of GHI to what planners build on: diffuse, tilt, yield and potential."""
