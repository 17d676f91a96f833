"""Coherent errors: the angles that best predict what each twirl of a repeated layer read."""
