"""Where the vehicle may fly: the shapes, the depth of a leg in them, and the ways around."""
