"""Real-time head-motion monitoring for fMRI."""
