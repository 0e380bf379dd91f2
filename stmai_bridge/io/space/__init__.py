"""Places, regions and the plane on which they are measured."""
