"""The map beside its references and by latitude zone, summed tile by tile."""
