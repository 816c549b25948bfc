"""Tables and drawings of rods."""
