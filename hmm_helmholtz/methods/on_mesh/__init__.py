"""What the methods share that solve on one adapted mesh of G."""
