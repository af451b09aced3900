"""The reports' charts, drawn as SVG."""
