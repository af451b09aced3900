"""What single slices show: motion within a volume, breathing at its true rate, and RF spikes."""
