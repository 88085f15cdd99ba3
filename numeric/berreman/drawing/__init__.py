"""What every picture needs: new axes, the labels and units of a swept argument, and legends."""
