"""Models, and the stepping of proteins, reactions and fields."""
