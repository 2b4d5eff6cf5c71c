"""Where simulated sites run: in this process, in processes of their own, or on Flower's engine."""
