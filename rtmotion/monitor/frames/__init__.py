"""From one run's volumes to its frames: order, screening, tracking and FD."""
