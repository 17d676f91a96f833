"""The result, its files, plots, HTML, and exports to other tools."""
