"""From a target density to saved draws."""
