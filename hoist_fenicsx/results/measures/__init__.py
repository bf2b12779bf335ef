"""What is read off the solved flow past a body: its outputs, its tables and its defects."""
